#pragma once

#include "profile/profile.hpp"
#include "profile/reported_gpu.hpp"

namespace vkstale {

// As much of a real GPU's layout as vkstale can offer. Types keep their order, duplicates
// included, since the order decides which type a program picks. Each difference from the report is
// told in Profile::changes. Throws InputError.
Profile nearest_layout(const ReportedGpu& gpu);

}  // namespace vkstale
