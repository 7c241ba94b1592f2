// The files that `vkstale run` and `vkstale report` write.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "output_file.hpp"
#include "report/files/report.hpp"

namespace vkstale::cli {

// The status when vkstale itself refuses or fails.
inline constexpr int kRefusalStatus = 2;

struct OutputArguments {
  std::optional<std::string> json;
  std::optional<std::string> sarif;
  std::optional<std::string> html;
  std::optional<std::string> markdown;
  std::optional<std::string> annotations;
  std::string source_root = ".";
};

class Outputs {
 public:
  // Throws InputError if one of them could not be written.
  explicit Outputs(const OutputArguments& arguments);

  bool empty() const { return outputs_.empty(); }

  // Writes every one that it can, and tells of the others. Returns whether all were written.
  bool write(const Report& report) const;

 private:
  using Format = std::function<std::string(const Report&)>;
  struct Output {
    OutputFile file;
    Format format;
  };

  void add(const std::optional<std::string>& name, Format format);

  std::vector<Output> outputs_;
};

}  // namespace vkstale::cli
