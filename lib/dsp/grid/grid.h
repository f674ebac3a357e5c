// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/fft.h"
#include <gnuradio/tfpilot/grid_config.h>
#include <functional>

namespace gr::tfpilot::dsp {

//! The sizes that follow from a grid's settings. Throws if they are unusable.
struct grid_shape {
    explicit grid_shape(const grid_geometry& grid);

    int pilot_rows, pilot_columns;
    int rows = 0, columns = 0; //!< of the channel H and the map Q
    double alpha;

    int zero_row() const { return rows / 2; }
    int frame_rows() const { return rows + pilot_rows - 1; } //!< of the received frame Y
    int frame_columns() const { return columns + pilot_columns - 1; }
    int pilot_cells() const { return pilot_rows * pilot_columns; }
    int frame_cells() const { return frame_rows() * frame_columns(); }
};

/*!
 * out[i, j] = Σ in[i + p, j + q]·weight(p, q, j): a correlation whose weights may change
 * from column to column, as the twist makes them. Fast convolution runs down the columns,
 * where the weights are constant, and a plain sum along the rows.
 */
class column_correlator
{
public:
    using weights = std::function<cf64(int p, int q, int j)>;

    //! \param margin columns at either side of the input that are known to be zero
    column_correlator(int rows,
                      int columns,
                      int kernel_rows,
                      int kernel_columns,
                      int margin,
                      const weights& weight);

    //! The input has kernel_rows - 1 more rows and kernel_columns - 1 more columns.
    void run(const cf32* in, cf32* out);

private:
    int d_rows, d_columns, d_kernel_rows, d_kernel_columns, d_margin, d_width, d_stride;
    lane_fft d_fft;
    buffer<float> d_work;
    buffer<cf32> d_table, d_spectra, d_products;
    std::vector<const float*> d_in;
    std::vector<float*> d_out;
};

} // namespace gr::tfpilot::dsp
