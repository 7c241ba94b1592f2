// The families of checks that the option `checks` chooses from.
#pragma once

#include <array>
#include <initializer_list>
#include <string_view>

namespace vkstale {

struct Checks {
  bool coherence = true;
  bool races = true;
  bool bounds = true;
  bool lifetimes = true;
  bool performance = false;  // Its findings are about programs that are correct.

  bool operator==(const Checks&) const = default;
};

struct Family {
  std::string_view name;
  bool Checks::*member;
};

inline constexpr auto kFamilies = std::to_array<Family>({
    {"coherence", &Checks::coherence},
    {"races", &Checks::races},
    {"bounds", &Checks::bounds},
    {"lifetimes", &Checks::lifetimes},
    {"performance", &Checks::performance},
});

// The given families and no others.
constexpr Checks families(std::initializer_list<bool Checks::*> members) {
  Checks checks;
  for (const Family& family : kFamilies) {
    checks.*family.member = false;
  }
  for (const auto member : members) {
    checks.*member = true;
  }
  return checks;
}

}  // namespace vkstale
