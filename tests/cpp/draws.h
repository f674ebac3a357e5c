// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/common.h"
#include <random>

//! Seeded shapes and samples.
class draws
{
public:
    explicit draws(unsigned seed) : d_engine(seed) {}

    int whole(int low, int high) { return std::uniform_int_distribution(low, high)(d_engine); }
    double real(double low, double high)
    {
        return std::uniform_real_distribution(low, high)(d_engine);
    }

    std::vector<std::complex<float>> noise(int count)
    {
        std::normal_distribution<float> normal(0, std::sqrt(0.5F));
        std::vector<std::complex<float>> samples(count);
        for (auto& x : samples)
            x = { normal(d_engine), normal(d_engine) };
        return samples;
    }

private:
    std::mt19937 d_engine;
};
