// SPDX-License-Identifier: GPL-3.0-or-later
#include "gauss_rule.h"
#include <Eigen/Eigenvalues>

namespace gr::tfpilot::dsp {

using Eigen::Map, Eigen::MatrixXd, Eigen::VectorXcd, Eigen::VectorXd;

gauss_rule::gauss_rule(const std::vector<double>& points,
                       const std::vector<double>& amplitudes,
                       int count)
    : d_points(int(points.size()))
{
    count = std::min(count, d_points);
    const Map<const VectorXd> x(points.data(), d_points), measure(amplitudes.data(), d_points);
    MatrixXd basis(d_points, count);
    VectorXd diagonal(count), beside(count), next = measure;
    for (int k = 0; k < count; ++k) {
        beside[k] = next.norm();
        basis.col(k) = next / beside[k];
        next = x.cwiseProduct(basis.col(k));
        diagonal[k] = next.dot(basis.col(k));
        for (int pass = 0; pass < 2; ++pass) // one leaves rounding errors that grow
            next -= basis.leftCols(k + 1) * (basis.leftCols(k + 1).transpose() * next);
    }
    Eigen::SelfAdjointEigenSolver<MatrixXd> jacobi;
    jacobi.computeFromTridiagonal(diagonal, beside.tail(count - 1));
    d_basis.resize(std::size_t(d_points) * count);
    for (int k = 0; k < count; ++k) {
        const auto vector = jacobi.eigenvectors().col(k);
        Map<VectorXd>(&d_basis[std::size_t(k) * d_points], d_points) =
            basis * vector * std::copysign(1.0, vector[0]);
        d_nodes.push_back(jacobi.eigenvalues()[k]);
        d_weights.push_back(std::abs(vector[0]) * beside[0]);
    }
}

std::vector<cf64> gauss_rule::reduce(const std::vector<cf64>& values) const
{
    std::vector<cf64> reduced(size());
    const Map<const MatrixXd> basis(d_basis.data(), d_points, size());
    for (int k = 0; k < size(); ++k)
        reduced[k] = basis.col(k).dot(Map<const VectorXcd>(values.data(), d_points));
    return reduced;
}

std::vector<cf64> gauss_rule::expand(const std::vector<cf64>& values) const
{
    std::vector<cf64> expanded(d_points);
    const Map<const MatrixXd> basis(d_basis.data(), d_points, size());
    for (int k = 0; k < size(); ++k)
        Map<VectorXcd>(expanded.data(), d_points) += basis.col(k) * values[k];
    return expanded;
}

} // namespace gr::tfpilot::dsp
