#include "report/files/json_writer.hpp"

#include <nlohmann/json.hpp>

#include "report/finding_json.hpp"

namespace vkstale {

std::string format_json(const Report& report) {
  Json summary = {{"errors", report.total(Level::kError)},
                  {"warnings", report.total(Level::kWarning)}};
  for (const ActivityInfo& info : kActivities) {
    summary[std::string(info.key)] = report.total(info.activity);
  }
  Json json = {
      {"format", kReportFormat}, {"version", kReportVersion}, {"written_by", VKSTALE_VERSION},
      {"runs", Json::array()},   {"summary", summary},        {"findings", Json::array()}};
  for (const Run& run : report.runs()) {
    json["runs"].push_back({{"command", run.command}, {"status", run.status}});
  }
  for (const Finding& finding : report.findings()) {
    json["findings"].push_back(finding_to_json(finding));
  }
  return dump_json(json, 2) + '\n';
}

}  // namespace vkstale
