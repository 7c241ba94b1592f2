#pragma once

#include <nlohmann/json.hpp>
#include <string_view>

namespace vkstale {

// Allows comments. Throws an InputError that names the line and column of a mistake.
nlohmann::json parse_json(std::string_view text,
                          const nlohmann::json::parser_callback_t& on_event = nullptr);

}  // namespace vkstale
