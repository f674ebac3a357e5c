// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"
#include <algorithm>

namespace gr::tfpilot::dsp {

inline double conjugate(double x) { return x; }
inline cf64 conjugate(cf64 x) { return std::conj(x); }

//! A small Hermitian positive definite matrix A, and then its factor L with A = L·Lᴴ.
template <typename T>
class cholesky
{
public:
    //! Begins a matrix of zeros, of which only the lower triangle is to be filled.
    void reset(int size)
    {
        d_size = size;
        d_cells.assign(std::size_t(size) * size, T());
    }

    int size() const { return d_size; }
    T& operator()(int row, int column) { return d_cells[std::size_t(row) * d_size + column]; }
    T operator()(int row, int column) const { return d_cells[std::size_t(row) * d_size + column]; }

    //! Raises the diagonal by the share `ridge`, which keeps a singular matrix usable. A pivot
    //! that rounding has made negative shows the size of the error, and that size stands in for it.
    void factor(double ridge)
    {
        cholesky& l = *this;
        for (int i = 0; i < d_size; ++i) {
            const double diagonal = std::real(l(i, i)), least = std::max(ridge * diagonal, 1e-300);
            for (int j = 0; j <= i; ++j) {
                T sum = l(i, j);
                for (int k = 0; k < j; ++k)
                    sum -= l(i, k) * conjugate(l(j, k));
                l(i, j) = j < i ? sum / std::real(l(j, j))
                                : T(std::sqrt(std::abs(std::real(sum)) + least));
            }
        }
    }

    //! x ← L⁻¹x, whose squared norm is xᴴA⁻¹x.
    void whiten(std::vector<T>& x) const
    {
        for (int i = 0; i < d_size; ++i) {
            for (int k = 0; k < i; ++k)
                x[i] -= (*this)(i, k) * x[k];
            x[i] /= std::real((*this)(i, i));
        }
    }

    //! x ← A⁻¹x
    void solve(std::vector<T>& x) const
    {
        whiten(x);
        for (int i = d_size - 1; i >= 0; --i) {
            for (int k = i + 1; k < d_size; ++k)
                x[i] -= conjugate((*this)(k, i)) * x[k];
            x[i] /= std::real((*this)(i, i));
        }
    }

private:
    int d_size = 0;
    std::vector<T> d_cells;
};

} // namespace gr::tfpilot::dsp
