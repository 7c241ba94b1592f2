#include "report/files/json_stream.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/error.hpp"
#include "base/printable.hpp"

namespace vkstale {
namespace {

// Builds a tree from the parser's events, as the library does. The library's own hook for leaving
// values out takes time in the square of an array's length.
class ItemParser : public nlohmann::json_sax<nlohmann::json> {
 public:
  using Value = nlohmann::json;

  ItemParser(Value& document, std::string_view key, const std::function<void(const Value&)>& take)
      : document_(document), array_key_(key), take_(take) {}

  bool null() override { return add_scalar(nullptr); }
  bool boolean(bool value) override { return add_scalar(value); }
  bool number_integer(number_integer_t value) override { return add_scalar(value); }
  bool number_unsigned(number_unsigned_t value) override { return add_scalar(value); }
  bool number_float(number_float_t value, const string_t&) override { return add_scalar(value); }
  bool string(string_t& value) override { return add_scalar(value); }
  bool binary(binary_t&) override { return false; }  // JSON text has no such value.
  bool start_object(size_t) override { return open(Value::object()); }
  bool start_array(size_t) override { return open(Value::array()); }
  bool end_object() override { return close(); }
  bool end_array() override { return close(); }

  bool key(string_t& key) override {
    if (open_.size() == 1) {
      is_under_array_key_ = key == array_key_;
    }
    member_ = &(*open_.back())[key];
    return true;
  }

  bool parse_error(size_t, const std::string&, const Value::exception& error) override {
    // The message begins with the library's own code for it, and may end with much of the file.
    const std::string_view message = error.what();
    throw InputError("not JSON: " + printable(message.substr(message.find(' ') + 1, 200)));
  }

 private:
  bool is_between_items() const {
    return open_.size() == 2 && is_under_array_key_ && open_.back()->is_array();
  }

  Value& place(Value value) {
    if (is_between_items()) {
      values_outside_items_ = values_held_;
    }
    if (++values_held_ > kMaxJsonValues) {
      throw InputError(fmt::format(
          "has more than {} values in one finding, or outside its findings", kMaxJsonValues));
    }
    if (open_.empty()) {
      return document_ = std::move(value);
    }
    if (open_.back()->is_array()) {
      return open_.back()->emplace_back(std::move(value));
    }
    return *member_ = std::move(value);
  }

  void hand_over_if_item() {
    if (is_between_items()) {
      take_(open_.back()->back());
      open_.back()->clear();
      values_held_ = values_outside_items_;
    }
  }

  bool add_scalar(Value value) {
    place(std::move(value));
    hand_over_if_item();
    return true;
  }

  bool open(Value container) {
    if (open_.size() >= kMaxJsonNesting) {
      throw InputError(fmt::format("nested more than {} deep", kMaxJsonNesting));
    }
    open_.push_back(&place(std::move(container)));
    return true;
  }

  bool close() {
    open_.pop_back();
    hand_over_if_item();
    return true;
  }

  Value& document_;
  std::string_view array_key_;
  const std::function<void(const Value&)>& take_;
  std::vector<Value*> open_;  // The objects and arrays that have not ended, outermost first.
  Value* member_ = nullptr;   // Where the value of the last key goes.
  bool is_under_array_key_ = false;
  size_t values_held_ = 0;
  size_t values_outside_items_ = 0;
};

// `text` on new lines, each after `indent`.
void append_indented(std::string& output, std::string_view text, std::string_view indent) {
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    output.append("\n").append(indent).append(line);
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
}

}  // namespace

nlohmann::json parse_json_in_items(std::string_view text, std::string_view key,
                                   const std::function<void(const nlohmann::json&)>& take) {
  nlohmann::json document;
  ItemParser parser(document, key, take);
  nlohmann::json::sax_parse(text, &parser);
  return document;
}

std::string dump_json_in_items(const Json& document, size_t count,
                               const std::function<Json(size_t)>& make_item) {
  constexpr int kIndentStep = 2;
  const std::string outline = dump_json(document, kIndentStep) + '\n';
  const size_t closing_bracket = outline.rfind("[]") + 1;
  const size_t line_start = outline.rfind('\n', closing_bracket) + 1;
  const std::string indent(outline.find_first_not_of(' ', line_start) - line_start, ' ');
  const std::string item_indent = indent + std::string(kIndentStep, ' ');

  std::string text = outline.substr(0, closing_bracket);
  for (size_t index = 0; index < count; ++index) {
    append_indented(text, dump_json(make_item(index), kIndentStep), item_indent);
    text += index + 1 < count ? "," : '\n' + indent;
  }
  text += outline.substr(closing_bracket);
  return text;
}

}  // namespace vkstale
