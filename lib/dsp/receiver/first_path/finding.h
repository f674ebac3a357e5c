// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/fit/path_search.h"

namespace gr::tfpilot::dsp {

//! In samples and cycles per sample.
struct reach {
    double delay, doppler;
};

//! The first path at one Doppler. Powers are the map's.
struct finding {
    int path; //!< the fitted path that stands for it
    double delay, power, floor;
    reach deviation;
    double span;           //!< to the further end of the delays that hold 99% of the posterior
    double unseen = 0;     //!< the residual that an echo may hide under
    double rippled = 0;    //!< what is put down to an unknown filter, but may be echoes
    double masked = 0;     //!< the share of its power that an echo may leave and pass for scatter
    double seen = 0;       //!< the residual that shows beyond that, and has no explanation
    double unresolved = 0; //!< its power with all that arrives within half a cell
    double received = 0;   //!< at this Doppler, scatter included
    double evidence = HUGE_VAL; //!< that anything is there, in nats, where that is in doubt
    bool is_smeared = false;    //!< whether its delay holds more at other Dopplers
    std::vector<int> later = {}, spurious = {}; //!< the other fitted paths at this Doppler
};

//! In cells: how far an echo can have moved a path, if it leaves this share of the path's power.
//! \param echo_db its power over the path's
double hidden_shift(double share, double echo_db);

//! Looks into the Doppler of a fitted path, for the first path there.
finding examine(path_search& search, int index);

//! Whether a filter that the known response lacks explains the strongest path far better than any
//! echoes do. Only a filter's edge can show that, since a smooth change is what close echoes make.
bool has_another_filter(path_search& search);

} // namespace gr::tfpilot::dsp
