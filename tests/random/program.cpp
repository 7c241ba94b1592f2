// Prints a program, for the message of a test that has failed.
#include "tests/random/program.hpp"

#include <array>
#include <ostream>

namespace vkstale::test::random {
namespace {

// Each is in the order of its enumeration.
constexpr std::array kCommandNames{"fill", "copy", "add"};
constexpr std::array kReadNames{"storage", "uniform", "texel", "address"};
constexpr std::array kStepNames{"write", "read",   "flush",  "invalidate", "map",
                                "free",  "submit", "signal", "wait"};
constexpr std::array kWaitNames{"fence",         "fence poll", "timeline",
                                "timeline poll", "queue idle", "device idle"};

std::ostream& operator<<(std::ostream& stream, const Span& span) {
  return stream << 'm' << span.memory << '[' << 4 * span.begin << ", " << 4 * span.end << ')';
}

std::ostream& operator<<(std::ostream& stream, const Batch& batch) {
  stream << " on queue " << batch.queue << (batch.waits_for_host ? ", after the host" : "");
  for (const Batch::Dependency& dependency : batch.waits_for) {
    stream << ", after b" << dependency.batch << (dependency.is_binary ? " (binary)" : "");
  }
  for (const Command& command : batch.commands) {
    stream << "; " << kCommandNames.at(static_cast<size_t>(command.kind)) << ' ';
    if (command.kind == Command::Kind::kAdd) {
      stream << kReadNames.at(static_cast<size_t>(command.read)) << ' ';
    }
    if (command.kind != Command::Kind::kFill) {
      stream << command.source << " to ";
    }
    stream << command.destination;
  }
  return stream;
}

void print(std::ostream& stream, const Program& program, const Step& step) {
  stream << kStepNames.at(static_cast<size_t>(step.kind)) << ' ';
  if (step.kind == Step::Kind::kSubmit) {
    stream << 'b' << step.batch << program.batches[step.batch];
  } else if (step.kind == Step::Kind::kSignal) {
    stream << 'b' << step.batch;
  } else if (step.kind == Step::Kind::kWait) {
    stream << 'b' << step.batch << " by " << kWaitNames.at(static_cast<size_t>(step.wait));
  } else {
    stream << step.span;
  }
  stream << (step.kind == Step::Kind::kWrite && step.value == 0 ? ", zeros" : "")
         << (step.is_wholesale ? ", wholesale" : "")
         << (step.is_on_new_thread ? ", on a new thread" : "");
}

}  // namespace

std::ostream& operator<<(std::ostream& stream, const Program& program) {
  stream << "atoms of " << 4 * program.atom_words << " bytes\n";
  for (uint32_t index = 0; index < program.memory.size(); ++index) {
    stream << program.whole(index) << (program.memory[index].is_coherent ? " coherent\n" : "\n");
  }
  for (size_t index = 0; index < program.steps.size(); ++index) {
    stream << index << ": ";
    print(stream, program, program.steps[index]);
    stream << '\n';
  }
  return stream;
}

}  // namespace vkstale::test::random
