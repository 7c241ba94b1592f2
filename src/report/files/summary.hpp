// The lines that end a run: the proof that the check ran, and what it found.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "report/files/report.hpp"
#include "report/text_format.hpp"

namespace vkstale {

std::string format_summary(const Report& report, Colour colour);

// "1 error, 2 warnings", or "no findings".
std::string describe_verdict(const Report& report);

// The lines that follow a finding's message in an annotation: "Location: ...", "Fix: ..." and so
// on. They are not yet printable().
std::vector<std::string> describe_details(const Finding& finding);

// "against the baseline: 2 known, 1 new, 0 gone". Empty if there is no baseline.
std::string describe_baseline(const Report& report);

// "not checked (steps-spent, 3 times): a page lost its guard, because ..."
std::string describe_unchecked(const Unchecked& unchecked);

// Why a report without findings proves nothing. Empty if it does prove something.
std::string_view describe_blind_spot(const Report& report);

// What may get the program checked next time, or which checks did not apply to it. May be empty.
std::string_view describe_coverage(const Report& report);

}  // namespace vkstale
