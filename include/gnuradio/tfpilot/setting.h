// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <string>
#include <utility>
#include <vector>

namespace gr::tfpilot {

//! Leaves a setting to what is known of the radios' response.
constexpr double automatic = -1;

/*!
 * All that there is to say of a setting but its type and default, which its field gives.
 *
 * A configuration's for_each_setting() calls `declare(member pointer, setting)` for each of its
 * settings. The range checks, commands, Python fields, setters, types, options and the manual's
 * rows are made from those calls. Its other fields, such as a pilot's samples, are its data.
 */
struct setting {
    std::string name;
    std::string unit; //!< empty for counts, ratios, switches and choices
    std::string help;
    double low = -HUGE_VAL, high = HUGE_VAL;
    bool excludes_limits = false;
    bool scales_with_rate = false; //!< the limits are in units of the sample rate
    std::vector<std::string> choices;
    std::string default_meaning;
    bool may_be_automatic = false;
    bool is_live = false;
    bool is_replayed = true;
    std::string flag;

    setting(std::string its_name, std::string its_unit, std::string its_help)
        : name(std::move(its_name)), unit(std::move(its_unit)), help(std::move(its_help))
    {
    }

    setting& range(double least, double most)
    {
        low = least;
        high = most;
        return *this;
    }

    //! The limits themselves are refused.
    setting& between(double below, double above)
    {
        return range(below, above).with(excludes_limits, true);
    }
    setting& positive() { return between(0, HUGE_VAL); }
    setting& range_in_rates(double least, double most)
    {
        return range(least, most).with(scales_with_rate, true);
    }

    //! The names of an enumeration's values, in its order.
    setting& one_of(std::vector<std::string> names) { return with(choices, std::move(names)); }

    //! Words for a default that stands for something else.
    setting& by_default(std::string meaning) { return with(default_meaning, std::move(meaning)); }

    //! It also takes `automatic`, which is nil in a command and None in Python.
    setting& or_automatic() { return with(may_be_automatic, true); }

    //! It may change while the block runs.
    setting& live() { return with(is_live, true); }

    //! The analysis of a recording does not take it from the run that was recorded.
    setting& not_replayed() { return with(is_replayed, false); }

    //! Every command that runs the estimator offers it under this flag.
    setting& option(std::string its_flag) { return with(flag, std::move(its_flag)); }

private:
    template <typename Field>
    setting& with(Field& field, Field value)
    {
        field = std::move(value);
        return *this;
    }
};

} // namespace gr::tfpilot
