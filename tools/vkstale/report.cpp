#include "report.hpp"

#include <unistd.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "report/files/json_reader.hpp"
#include "report/files/summary.hpp"

namespace vkstale::cli {
namespace {

void print_report(const Report& report) {
  const Colour colour = colour_for(STDOUT_FILENO);
  std::string text;
  for (const Finding& finding : report.findings()) {
    text += format_finding(finding, colour);
  }
  OutputFile(kStandardOutput).write(text + format_summary(report, colour));
}

}  // namespace

int merge_reports(const ReportArguments& arguments) {
  if (arguments.files.empty()) {
    throw InputError("there is no report to read; name the files that `vkstale run --json` wrote");
  }
  const Outputs outputs(arguments.outputs);
  Report merged;
  for (const std::string& file : arguments.files) {
    merged.add(load_report(file));
  }
  if (outputs.empty()) {
    print_report(merged);
    return 0;
  }
  write_all(STDERR_FILENO, format_summary(merged, colour_for(STDERR_FILENO)));
  return outputs.write(merged) ? 0 : kRefusalStatus;
}

}  // namespace vkstale::cli
