// Tells when a finding lies in a library or in Wine, which the user may not be able to mend.
#pragma once

#include <optional>
#include <string>

#include "report/finding.hpp"

namespace vkstale {

struct ForeignCulprit {
  // "in the library libavutil.so.57", "in Wine's wined3d.dll", or "on memory from the library ...".
  std::string whereabouts;
  std::string suppression;  // A line that hides the finding, with or without the write's line.
};

// Nothing if the finding lies in the program itself, or if its stacks do not tell.
std::optional<ForeignCulprit> foreign_culprit_of(const Finding& finding);

}  // namespace vkstale
