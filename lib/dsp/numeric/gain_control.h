// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

// Samples may have any size that single precision holds, but their powers and sums must fit too.
namespace gr::tfpilot::dsp {

/*!
 * The power of two that brings samples to an ordinary size, and so changes none of their digits.
 * It is 1 if they have that size already. Faults, which blank_faults() describes, are ignored.
 *
 * \param probe this many samples at the start are enough to show that the size is ordinary
 */
double levelling_gain(const cf32* x, std::int64_t length, std::int64_t probe);

//! out[i] = in[i]·gain, also for a gain that single precision cannot hold.
void amplify(cf32* out, const cf32* in, double gain, std::int64_t length);

//! x·gain, which is x itself or else lies in the store.
const cf32* amplified(const cf32* x, std::int64_t length, double gain, buffer<cf32>& store);

/*!
 * Zeroes the faults, and returns their indices. They are NaN, infinity, and values so far above
 * most others that no gain keeps the powers of both finite.
 */
std::vector<std::int64_t> blank_faults(cf32* x, std::int64_t length);

//! Takes a gain off the powers of amplified samples, unless single precision could not hold them
//! then. Returns the true power for which a value of 1 now stands.
double remove_gain(double gain, std::vector<float>& powers);

} // namespace gr::tfpilot::dsp
