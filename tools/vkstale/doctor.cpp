#include "doctor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <sstream>

#include "base/printable.hpp"
#include "doctor_checks.hpp"
#include "output_file.hpp"

namespace vkstale::cli {
namespace {

std::string format_diagnosis(const Diagnosis& diagnosis) {
  constexpr std::array kWords = {"ok", "limited", "BROKEN"};
  std::string margin =
      fmt::format("{:<9}{:<14}", kWords[static_cast<size_t>(diagnosis.health)], diagnosis.subject);
  std::istringstream lines(diagnosis.found + '\n' + diagnosis.remedy);
  std::string text;
  for (std::string line; std::getline(lines, line);) {
    if (!line.empty()) {
      text += margin + printable_lines(line) + '\n';
      margin.assign(margin.size(), ' ');
    }
  }
  return text;
}

// Returns whether nothing is broken.
bool print(const std::vector<Diagnosis>& diagnoses, const OutputFile& output) {
  for (const Diagnosis& diagnosis : diagnoses) {
    output.write(format_diagnosis(diagnosis));
  }
  return std::none_of(diagnoses.begin(), diagnoses.end(),
                      [](const Diagnosis& one) { return one.health == Health::kBroken; });
}

}  // namespace

int run_doctor() {
  const OutputFile output(kStandardOutput);
  const bool works = print(examine_machine(), output) && print(examine_trial_run(), output);
  output.write(works ? "\nvkstale works here. Next: vkstale run -- YOUR_PROGRAM\n"
                     : "\nvkstale cannot work here yet. Mend what is broken, and ask again.\n");
  return works ? 0 : 1;
}

}  // namespace vkstale::cli
