// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

//! Sizes beyond which settings are refused, before anything is allocated.
namespace gr::tfpilot::limits {

constexpr std::int64_t frame_samples = 1 << 22; //!< also the cells of a pilot matrix
constexpr std::int64_t frames = 1 << 18;
constexpr std::int64_t block_samples = 1 << 26;
constexpr std::int64_t map_cells = 1LL << 31;
constexpr std::int64_t map_rows = 1 << 22;
constexpr std::int64_t delay_samples = 1 << 23;
constexpr std::int64_t scatter_taps = 4096;
constexpr std::int64_t paths = 64;
constexpr std::int64_t grid_cells = 1 << 24;
constexpr std::int64_t grid_delay_bins = 4096;

} // namespace gr::tfpilot::limits
