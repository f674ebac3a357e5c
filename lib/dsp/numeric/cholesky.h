// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "vector_ops.h"
#include <algorithm>

namespace gr::tfpilot::dsp {

inline double conjugate(double x) { return x; }
inline cf64 conjugate(cf64 x) { return std::conj(x); }

//! A small matrix whose rows are padded to whole vectors.
template <typename T>
class padded_matrix
{
public:
    //! Begins a matrix of zeros.
    void reset(int rows, int columns)
    {
        d_stride = round_up(columns, per_vector);
        d_cells.assign(std::size_t(rows) * d_stride, T());
    }

    T& operator()(int row, int column) { return d_cells[std::size_t(row) * d_stride + column]; }
    T operator()(int row, int column) const
    {
        return d_cells[std::size_t(row) * d_stride + column];
    }

    //! Takes a weighted sum of another matrix's first rows off one row, from this column on.
    //! The columns just before it may change too.
    void eliminate(int row, int column, const padded_matrix& other, const T* weights, int count)
    {
        const int first = column - column % per_vector;
        kernels().eliminate({ reinterpret_cast<double*>(&(*this)(row, first)),
                              reinterpret_cast<const double*>(&other.d_cells[first]),
                              reinterpret_cast<const double*>(weights),
                              other.d_stride * doubles,
                              count,
                              (d_stride - first) * doubles,
                              doubles == 2 });
    }

private:
    static constexpr int doubles = std::is_same_v<T, cf64> ? 2 : 1;
    static constexpr int per_vector = simd::max_lanes / 2 / doubles;

    int d_stride = 0;
    buffer<T> d_cells;
};

//! A small Hermitian positive definite matrix A, and then its factor L with A = L·Lᴴ.
template <typename T>
class cholesky
{
public:
    //! Begins a matrix of zeros, of which only the lower triangle is to be filled.
    void reset(int size)
    {
        d_size = size;
        d_columns.reset(size, size);
    }

    int size() const { return d_size; }
    T& operator()(int row, int column) { return d_columns(column, row); }
    T operator()(int row, int column) const { return d_columns(column, row); }

    //! Raises the diagonal by the share `ridge`, which keeps a singular matrix usable. A pivot
    //! that rounding has made negative shows the size of the error, and that size stands in for it.
    void factor(double ridge)
    {
        cholesky& l = *this;
        std::vector<T> weights(d_size);
        for (int j = 0; j < d_size; ++j) {
            const double least = std::max(ridge * std::real(l(j, j)), 1e-300);
            for (int k = 0; k < j; ++k)
                weights[k] = conjugate(l(j, k));
            d_columns.eliminate(j, j, d_columns, weights.data(), j);
            const double pivot = std::sqrt(std::abs(std::real(l(j, j))) + least), scale = 1 / pivot;
            std::fill_n(&l(0, j), j, T());
            l(j, j) = pivot;
            for (int i = j + 1; i < d_size; ++i)
                l(i, j) *= scale;
        }
    }

    //! x ← L⁻¹x, whose squared norm is xᴴA⁻¹x.
    void whiten(std::vector<T>& x) const
    {
        for (int k = 0; k < d_size; ++k) {
            const T own = x[k] /= std::real((*this)(k, k));
            for (int i = k + 1; i < d_size; ++i)
                x[i] -= (*this)(i, k) * own;
        }
    }

    //! The same for each of a matrix's first columns.
    void whiten(padded_matrix<T>& x, int columns) const
    {
        std::vector<T> weights(d_size);
        for (int i = 0; i < d_size; ++i) {
            for (int k = 0; k < i; ++k)
                weights[k] = (*this)(i, k);
            x.eliminate(i, 0, x, weights.data(), i);
            const double scale = 1 / std::real((*this)(i, i));
            for (int c = 0; c < columns; ++c)
                x(i, c) *= scale;
        }
    }

    //! x ← A⁻¹x
    void solve(std::vector<T>& x) const
    {
        whiten(x);
        for (int i = d_size - 1; i >= 0; --i) {
            const T own = x[i] /= std::real((*this)(i, i));
            for (int k = 0; k < i; ++k)
                x[k] -= conjugate((*this)(i, k)) * own;
        }
    }

private:
    int d_size = 0;
    padded_matrix<T> d_columns; //!< a row for each
};

} // namespace gr::tfpilot::dsp
