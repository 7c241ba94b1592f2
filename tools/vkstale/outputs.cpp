#include "outputs.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "report/files/annotations.hpp"
#include "report/files/html.hpp"
#include "report/files/json_writer.hpp"
#include "report/files/markdown.hpp"
#include "report/files/sarif.hpp"

namespace vkstale::cli {

Outputs::Outputs(const OutputArguments& arguments) {
  if (arguments.source_root.empty()) {
    throw InputError("--source-root needs a folder");
  }
  // It need not exist here: the shards may have been built on another machine.
  const auto root = std::filesystem::absolute(arguments.source_root).lexically_normal();
  add(arguments.json, format_json);
  add(arguments.sarif, [root](const Report& report) { return format_sarif(report, root); });
  add(arguments.html, format_html);
  add(arguments.markdown, format_markdown);
  add(arguments.annotations,
      [root](const Report& report) { return format_annotations(report, root); });
}

void Outputs::add(const std::optional<std::string>& name, Format format) {
  if (!name) {
    return;
  }
  OutputFile file(*name);
  for (const Output& other : outputs_) {
    if (other.file.path() == file.path()) {
      throw InputError(fmt::format("{}: named for two formats; give each its own file", *name));
    }
  }
  outputs_.push_back({std::move(file), std::move(format)});
}

bool Outputs::write(const Report& report) const {
  bool all_written = true;
  for (const Output& output : outputs_) {
    try {
      output.file.write(output.format(report));
    } catch (const InputError& error) {
      log_line(error.what());
      all_written = false;
    }
  }
  return all_written;
}

}  // namespace vkstale::cli
