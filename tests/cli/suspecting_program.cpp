// Drives reporter::suspect() without a device. It does the steps that its arguments name, in order.
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <map>
#include <span>

#include "report/reporter.hpp"

namespace {

using namespace vkstale;

uint64_t token = 0;

Sighting early_read(uintptr_t address = 0x1000) {
  return {.kind = FindingKind::kReadInFlight,
          .stack = Stack::of_caller(reinterpret_cast<void*>(address)),
          .object_names = {"results"},
          .describe = [](Finding& finding) {
            finding.culprit = "read";
            finding.message = "The host read too early.";
          }};
}

// A missing flush as it is first seen, or as it is seen once the write is known.
Sighting unflushed_write(bool has_line) {
  const Stack submit = Stack::of_caller(reinterpret_cast<void*>(0x3000));
  return {
      .kind = FindingKind::kMissingFlush,
      .stack = has_line ? Stack::here() : submit,
      .describe = [has_line](Finding& finding) { finding.culprit = has_line ? "write" : "submit"; },
      .submitted_at = has_line ? submit : Stack()};
}

// Two reads go through one accessor, and so are two paths to one finding.
[[gnu::noinline]] void suspect_through_accessor() {
  Sighting read = early_read();
  read.stack = Stack::here();
  token = reporter::suspect(read);
}

[[gnu::noinline]] void poll_legally() {
  suspect_through_accessor();
  reporter::withdraw(token);
}

void poll_often() {
  for (int round = 0; round < 100'000; ++round) {
    reporter::withdraw(reporter::suspect(early_read()));
  }
}

void suspect_many_sites() {
  for (uintptr_t site = 0; site < 2000; ++site) {
    reporter::suspect(early_read(0x2000 + site));
  }
}

void run_in_child(void (*step)()) {
  const pid_t child = fork();
  if (child == 0) {
    step();
    exit(0);
  }
  waitpid(child, nullptr, 0);
}

// Says that it has come this far, and waits for the end of its input.
void wait_for_input() {
  puts("waiting");
  fflush(stdout);
  while (getchar() != EOF) {
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string_view, void (*)()> steps{
      {"suspect", [] { token = reporter::suspect(early_read()); }},
      {"withdraw", [] { reporter::withdraw(token); }},
      {"withdraw_at_exit", [] { atexit([] { reporter::withdraw(token); }); }},
      {"withdraw_in_child", [] { run_in_child([] { reporter::withdraw(token); }); }},
      {"suspect_in_child", [] { run_in_child([] { reporter::suspect(early_read(0x1100)); }); }},
      {"report", [] { reporter::report(early_read()); }},
      {"report_submit", [] { reporter::report(unflushed_write(false)); }},
      {"report_write", [] { reporter::report(unflushed_write(true)); }},
      {"suspect_through_accessor", suspect_through_accessor},
      {"poll_legally", poll_legally},
      {"poll_often", poll_often},
      {"suspect_many_sites", suspect_many_sites},
      {"list", [] { printf("%zu listed\n", reporter::findings(0).size()); }},
      {"wait_for_input", wait_for_input},
      {"crash", [] { raise(SIGKILL); }},
      {"_exit", [] { _exit(0); }},
  };
  reporter::configure(options_from_environment());
  for (const char* word : std::span(argv + 1, argv + argc)) {
    steps.at(word)();
  }
}
