// A finding as JSON, the same in a report file and on the channel.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "report/finding.hpp"
#include "report/identity.hpp"

namespace vkstale {

using Json = nlohmann::ordered_json;

Json finding_to_json(const Finding& finding);

// Plain ASCII, so that it is safe to print. Bytes that are not UTF-8 become U+FFFD.
std::string dump_json(const Json& json, int indent = -1);

// A suspected finding counts only if its process ends without withdrawing it.
enum class Certainty { kFound, kSuspected };

// One line of the channel, without its end.
std::string channel_record(const Finding& finding, Identity identity, Certainty certainty);

}  // namespace vkstale
