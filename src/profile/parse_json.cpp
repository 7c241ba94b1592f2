#include "profile/parse_json.hpp"

#include "base/error.hpp"

namespace vkstale {

nlohmann::json parse_json(std::string_view text,
                          const nlohmann::json::parser_callback_t& on_event) {
  try {
    return nlohmann::json::parse(text, on_event, /*allow_exceptions=*/true,
                                 /*ignore_comments=*/true);
  } catch (const nlohmann::json::exception& error) {
    // Drops the library's "[json.exception.parse_error.101] ", and most of a long quotation.
    constexpr size_t kLongestMessage = 240;
    const std::string message = error.what();
    throw InputError(message.substr(message.find(' ') + 1, kLongestMessage));
  }
}

}  // namespace vkstale
