#include "report/files/html.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "report/files/foreign_culprit.hpp"
#include "report/files/html_text.hpp"
#include "report/files/memory_figure.hpp"
#include "report/files/page_style.hpp"
#include "report/files/summary.hpp"
#include "report/files/timeline_figure.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kPage = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>vkstale: {verdict}</title>
<style>{style}</style>
</head>
<body>
<header class="{mood}">
<h1>vkstale: <span class="verdict">{verdict}</span></h1>
{baseline}{overview}</header>
<main>
{findings}</main>
<footer><small>Written by vkstale {version}. Ranges leave out their end.</small></footer>
</body>
</html>
)";

// `text` between two tags, or nothing if there is no text.
std::string wrap(std::string_view opening, std::string_view text, std::string_view closing) {
  return text.empty() ? "" : fmt::format("{}{}{}\n", opening, html_text(text), closing);
}

// A report has only the command's own status. That is 0 in most runs that vkstale fails, so a 0 is
// not shown.
std::string tell_failure(const Run& run) {
  if (run.status == 0) {
    return {};
  }
  return fmt::format(R"( <b class="error verdict">The command failed with status {}.</b>)",
                     run.status);
}

size_t count_failed_commands(const Report& report) {
  return std::ranges::count_if(report.runs(), [](const Run& run) { return run.status != 0; });
}

std::string list_runs(const Report& report) {
  std::string html;
  for (const Run& run : report.runs()) {
    html +=
        fmt::format("<p><code>{}</code>{}</p>\n",
                    html_text(fmt::format("{}", fmt::join(run.command, " "))), tell_failure(run));
  }
  if (report.runs().size() > 3) {
    const size_t failed = count_failed_commands(report);
    return fmt::format("<details><summary>{} runs{}</summary>{}</details>\n", report.runs().size(),
                       failed == 0 ? "" : fmt::format("; the command failed in {}", failed), html);
  }
  return html;
}

std::string list_totals(const Report& report) {
  std::string items;
  for (const ActivityInfo& info : kActivities) {
    const uint64_t total = report.total(info.activity);
    const bool is_known = info.is_in_every_report() || report.has_total(info.activity);
    if (is_known && info.place != SummaryPlace::kNowhere) {
      items += fmt::format("<li><b>{}</b> {}{}</li>", total, total == 1 ? info.one : info.many,
                           info.place == SummaryPlace::kChecked ? " checked" : "");
    }
  }
  return fmt::format("<ul class=\"totals\">{}</ul>\n", items);
}

std::string list_blind_spots(const Report& report) {
  const auto note = [](std::string_view text) {
    return wrap("<p class=\"blind-spot\">", text, "</p>");
  };
  std::string html;
  for (const auto& [reason, unchecked] : report.unchecked()) {
    html += note(describe_unchecked(unchecked));
  }
  return html + note(describe_blind_spot(report)) + note(describe_coverage(report));
}

// The indices of the findings, with those that the baseline knows at the end.
std::vector<size_t> order_of_findings(const Report& report) {
  std::vector<size_t> order(report.findings().size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_partition(order.begin(), order.end(),
                        [&](size_t index) { return !report.is_known(index); });
  return order;
}

// The class that colours a finding. One that the baseline knows fails nothing, and is grey.
std::string_view mood_of(const Report& report, size_t index) {
  return report.is_known(index) ? "known" : name_of(level_of(report.findings()[index].kind));
}

std::string tell_baseline_state(const Report& report, size_t index) {
  if (!report.baseline()) {
    return {};
  }
  return fmt::format(R"( <span class="state">{}</span>)", report.is_known(index) ? "known" : "new");
}

std::string list_contents(const Report& report) {
  if (report.findings().size() < 2) {
    return {};
  }
  std::string links;
  for (const size_t index : order_of_findings(report)) {
    const Finding& finding = report.findings()[index];
    links += fmt::format(
        "<a href=\"#finding-{}\"><b class=\"{} verdict\">{}</b>{} <code>{}</code></a>\n", index + 1,
        mood_of(report, index), name_of(finding.kind), tell_baseline_state(report, index),
        html_text(describe_place(finding)));
  }
  return fmt::format("<nav>{}</nav>\n", links);
}

// `attributes` are those of the <details> element.
std::string list_frames(std::string_view title, std::span<const Frame> stack,
                        std::string_view attributes) {
  if (stack.empty()) {
    return {};
  }
  std::string items;
  for (const Frame& frame : stack) {
    const std::string source = describe_source(frame);
    items += fmt::format("<li>{} <small>{}</small></li>\n", html_text(frame.function),
                         html_text(source.empty() ? describe_module(frame) : source));
  }
  return fmt::format("<details {}><summary>{}</summary><ol start=\"0\">{}</ol></details>\n",
                     attributes, html_text(title), items);
}

// Each path's line opens to its whole stack. A last line may count sightings that have no path.
std::string list_paths(const Finding& finding) {
  const std::vector<std::string> lines = describe_paths(finding);
  std::string html = lines.empty() ? "" : "<h3>Call paths</h3>\n";
  for (size_t index = 0; index < lines.size(); ++index) {
    const bool has_stack = index < finding.paths.size() && !finding.paths[index].stack.empty();
    html += has_stack ? list_frames(lines[index], finding.paths[index].stack, "class=\"path\"")
                      : wrap("<p class=\"path\">", lines[index], "</p>");
  }
  return html;
}

std::string tell_foreign_culprit(const Finding& finding) {
  const std::optional<ForeignCulprit> culprit = foreign_culprit_of(finding);
  if (!culprit) {
    return {};
  }
  return fmt::format(
      "<h3>Whose it is</h3><p>This finding is {}. If that is not yours to mend, add this to a "
      "file of suppressions:</p><p><code>{}</code></p>\n",
      html_text(culprit->whereabouts), html_text(culprit->suppression));
}

std::string tell_details(const Finding& finding) {
  std::string html = wrap("<h3>Fix</h3><p class=\"fix\"><code>", finding.fix, "</code></p>");
  html += wrap("<h3>Near miss</h3><p>", finding.near_miss, "</p>");
  html += tell_foreign_culprit(finding) + list_paths(finding);
  for (const StackInfo& stack : kStacks) {
    html += list_frames(title_of(stack, finding), frames_of(finding, stack), "open");
  }
  const std::string opening = fmt::format("<h3>In process {}</h3><p><code>", finding.pid);
  return html + wrap(opening, finding.process, "</code></p>");
}

std::string tell_finding(const Report& report, size_t index) {
  const Finding& finding = report.findings()[index];
  constexpr std::string_view kArticle = R"(<article id="finding-{number}" class="{mood}">
<h2><span class="badge">{level}</span> {kind}{state} <small>{vuid}seen {times}</small></h2>
<p class="message">{message}</p>
{timeline}<div class="columns"><div>
{details}</div>
{figure}</div>
</article>
)";
  using fmt::arg;
  return fmt::format(
      kArticle, arg("number", index + 1), arg("mood", mood_of(report, index)),
      arg("state", tell_baseline_state(report, index)),
      arg("level", name_of(level_of(finding.kind))), arg("kind", name_of(finding.kind)),
      arg("vuid", wrap("", finding.vuid, ",")), arg("times", describe_count(finding)),
      arg("message", html_text(finding.message)), arg("details", tell_details(finding)),
      arg("timeline", draw_timeline(finding)),
      arg("figure", finding.memory ? draw_memory(*finding.memory, finding.range) : ""));
}

std::string_view mood_of(const Report& report) {
  if (report.total_new(Level::kError) > 0) {
    return "error";
  }
  const bool is_clean =
      report.total_new(Level::kWarning) == 0 && describe_blind_spot(report).empty();
  return is_clean && count_failed_commands(report) == 0 ? "good" : "warning";
}

}  // namespace

std::string format_html(const Report& report) {
  std::string findings = list_contents(report);
  for (const size_t index : order_of_findings(report)) {
    findings += tell_finding(report, index);
  }
  using fmt::arg;
  return fmt::format(
      kPage, arg("verdict", describe_verdict(report)), arg("style", kPageStyle),
      arg("mood", mood_of(report)),
      arg("baseline", wrap("<p class=\"baseline verdict\">", describe_baseline(report), "</p>")),
      arg("overview", list_runs(report) + list_totals(report) + list_blind_spots(report)),
      arg("findings", findings), arg("version", VKSTALE_VERSION));
}

}  // namespace vkstale
