#include "report.hpp"

#include <unistd.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "options/options.hpp"
#include "report/files/json_reader.hpp"
#include "report/files/summary.hpp"

namespace vkstale::cli {
namespace {

void print_report(const Report& report) {
  const Colour colour = colour_for(STDOUT_FILENO);
  std::string text;
  for (size_t index = 0; index < report.findings().size(); ++index) {
    if (!report.is_known(index)) {
      text += format_finding(report.findings()[index], colour);
    }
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
  if (arguments.baseline) {
    merged.compare_with(load_report(*arguments.baseline));
  }

  bool written = true;
  if (outputs.empty()) {
    print_report(merged);
  } else {
    write_all(STDERR_FILENO, format_summary(merged, colour_for(STDERR_FILENO)));
    written = outputs.write(merged);
  }
  if (arguments.baseline && merged.total_new(Level::kError) > 0) {
    return Options().exitcode;
  }
  return written ? 0 : kRefusalStatus;
}

}  // namespace vkstale::cli
