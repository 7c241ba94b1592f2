#include "report/files/json_writer.hpp"

#include <nlohmann/json.hpp>

#include "report/files/json_stream.hpp"
#include "report/finding_json.hpp"

namespace vkstale {

std::string format_json(const Report& report) {
  Json summary = {{"errors", report.total(Level::kError)},
                  {"warnings", report.total(Level::kWarning)}};
  for (const ActivityInfo& info : kActivities) {
    if (info.is_in_every_report() || report.has_total(info.activity)) {
      summary[std::string(info.key)] = report.total(info.activity);
    }
  }
  summary["unchecked"] = Json::array();
  for (const auto& [reason, unchecked] : report.unchecked()) {
    summary["unchecked"].push_back(
        {{"reason", reason}, {"message", unchecked.message}, {"count", unchecked.count}});
  }
  const std::optional<BaselineComparison>& baseline = report.baseline();
  if (baseline) {
    summary["baseline"] = {{"known", baseline->known_count()},
                           {"new", baseline->new_count()},
                           {"gone", baseline->gone_count}};
  }
  Json json = {
      {"format", kReportFormat}, {"version", kReportVersion}, {"written_by", VKSTALE_VERSION},
      {"runs", Json::array()},   {"summary", summary},        {"findings", Json::array()}};
  for (const Run& run : report.runs()) {
    json["runs"].push_back({{"command", run.command}, {"status", run.status}});
  }
  return dump_json_in_items(json, report.findings().size(), [&](size_t index) {
    Json finding = finding_to_json(report.findings()[index]);
    if (baseline) {
      finding["baseline"] = report.is_known(index) ? "known" : "new";
    }
    return finding;
  });
}

}  // namespace vkstale
