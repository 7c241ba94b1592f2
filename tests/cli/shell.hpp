#pragma once

#include <gmock/gmock.h>
#include <sys/wait.h>

#include "tests/report/scratch.hpp"

namespace vkstale::test {

using testing::HasSubstr;
using testing::Not;

struct Outcome {
  int status;
  std::string out;
  std::string err;
};

// Runs what a user would type. The build puts `vkstale` and `subject` on the PATH.
class Shell : public testing::Test {
 protected:
  Outcome sh(const std::string& script) const {
    const Scratch io;
    const std::string command = "cd '" + scratch.folder().string() +
                                "' && timeout -k 5 240 bash '" + io.write("script", script) +
                                "' </dev/null >'" + io.path("out") + "' 2>'" + io.path("err") + "'";
    const int status = system(command.c_str());
    return {WEXITSTATUS(status), io.read("out"), io.read("err")};
  }

  Scratch scratch;
};

inline size_t findings_in(std::string_view text) {
  return occurrences(text, "SUMMARY: vkstale:");
}

}  // namespace vkstale::test
