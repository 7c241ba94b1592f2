// A SPIR-V module in a form that can be searched and added to.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <span>
#include <stdexcept>
#include <unordered_map>
#include <vector>

#define SPV_ENABLE_UTILITY_CODE
#include <spirv/unified1/spirv.hpp>

namespace vkstale::shader {

using Id = uint32_t;
using Words = std::vector<uint32_t>;

// The module is malformed, or newer than our headers. Where an operand or a definition is missing,
// at() throws std::out_of_range, which is a std::logic_error too.
class UnreadableModule : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

struct Instruction {
  spv::Op op;
  Id type = 0;  // 0 where the instruction has none, as for `result`.
  Id result = 0;
  Words operands;
};

using Code = std::vector<Instruction>;

struct EntryPoint {
  spv::ExecutionModel model;
  Id function;
};

class Module {
 public:
  explicit Module(std::span<const uint32_t> words);
  Words serialize() const;

  // Each runs from OpFunction to OpFunctionEnd. Adding a function does not move the others.
  std::deque<Code>& functions() { return functions_; }
  const std::deque<Code>& functions() const { return functions_; }
  std::vector<EntryPoint> entry_points() const;

  // The instruction as it was first read or made.
  const Instruction& definition(Id id) const { return definitions_.at(id); }
  const Instruction& type_of(Id value) const { return definition(definition(value).type); }
  bool is_constant(Id value) const;
  bool has_decoration(Id target, spv::Decoration decoration) const;
  std::optional<Id> find_built_in(spv::BuiltIn built_in) const;

  // Gives the instruction a new result, and leaves it to the caller to place it.
  Instruction define(spv::Op op, Id type, Words operands = {});

  // Each of these three gives the same id when it is asked for the same thing again.
  Id type(spv::Op op, const Words& operands = {}) { return declare(op, 0, operands); }
  Id declare(spv::Op op, Id type, const Words& operands = {});
  Id constant(uint32_t value) { return declare(spv::OpConstant, uint_type(), {value}); }

  Id uint_type() { return type(spv::OpTypeInt, {32, 0}); }
  Id bool_type() { return type(spv::OpTypeBool); }
  Id pointer_type(spv::StorageClass storage, Id pointee);

  Id add_variable(spv::StorageClass storage, Id pointee);
  void add_to_interfaces(Id variable);
  void decorate(Id target, spv::Decoration decoration, const Words& values = {});
  void copy_decorations(Id from, Id to);
  void require(spv::Capability capability);
  void require_version(uint32_t version);

 private:
  void place(Instruction instruction);

  Words header_;
  Code capabilities_;
  Code preamble_;  // From the extensions to the last debug name.
  Code annotations_;
  Code globals_;
  std::deque<Code> functions_;

  std::unordered_map<Id, Instruction> definitions_;
  std::multimap<Id, Words> decorations_;
  std::map<Words, Id> declared_;  // By opcode, type and operands.
};

// Appends instructions to some code.
class Builder {
 public:
  Builder(Module& module, Code& code) : module_(module), code_(code) {}

  Id value(spv::Op op, Id type, Words operands = {}) {
    return code_.emplace_back(module_.define(op, type, std::move(operands))).result;
  }
  Id uint(spv::Op op, Words operands) {
    return value(op, module_.uint_type(), std::move(operands));
  }
  Id boolean(spv::Op op, Words operands) {
    return value(op, module_.bool_type(), std::move(operands));
  }
  void statement(spv::Op op, Words operands = {}) { add({op, 0, 0, std::move(operands)}); }
  void add(Instruction instruction) { code_.push_back(std::move(instruction)); }

 private:
  Module& module_;
  Code& code_;
};

}  // namespace vkstale::shader
