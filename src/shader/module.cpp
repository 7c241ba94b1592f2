#include "shader/module.hpp"

#include <algorithm>

namespace vkstale::shader {
namespace {

enum HeaderWord { kMagic, kVersion, kGenerator, kBound, kSchema, kHeaderSize };

constexpr uint32_t kNewestVersion = 0x10600;
// From this version on, an entry point lists every variable that it uses.
constexpr uint32_t kFullInterfaceVersion = 0x10400;
// The specification's universal limit.
constexpr uint32_t kLargestBound = 0x3fffff;

bool is_preamble(spv::Op op) {
  switch (op) {
    case spv::OpExtension:
    case spv::OpExtInstImport:
    case spv::OpMemoryModel:
    case spv::OpEntryPoint:
    case spv::OpExecutionMode:
    case spv::OpExecutionModeId:
    case spv::OpString:
    case spv::OpSource:
    case spv::OpSourceContinued:
    case spv::OpSourceExtension:
    case spv::OpName:
    case spv::OpMemberName:
    case spv::OpModuleProcessed:
      return true;
    default:
      return false;
  }
}

bool is_annotation(spv::Op op) {
  return op == spv::OpDecorate || op == spv::OpMemberDecorate || op == spv::OpDecorateId ||
         op == spv::OpDecorateString || op == spv::OpMemberDecorateString;
}

// The headers answer "no result" for an opcode that they do not know, so those that truly have
// none are listed. The deprecated decoration groups are left out.
bool is_known_statement(spv::Op op) {
  switch (op) {
    case spv::OpNop:
    case spv::OpLine:
    case spv::OpNoLine:
    case spv::OpCapability:
    case spv::OpTypeForwardPointer:
    case spv::OpFunctionEnd:
    case spv::OpStore:
    case spv::OpCopyMemory:
    case spv::OpImageWrite:
    case spv::OpAtomicStore:
    case spv::OpEmitVertex:
    case spv::OpEndPrimitive:
    case spv::OpEmitStreamVertex:
    case spv::OpEndStreamPrimitive:
    case spv::OpControlBarrier:
    case spv::OpMemoryBarrier:
    case spv::OpLoopMerge:
    case spv::OpSelectionMerge:
    case spv::OpBranch:
    case spv::OpBranchConditional:
    case spv::OpSwitch:
    case spv::OpKill:
    case spv::OpReturn:
    case spv::OpReturnValue:
    case spv::OpUnreachable:
    case spv::OpTerminateInvocation:
    case spv::OpDemoteToHelperInvocation:
    case spv::OpBeginInvocationInterlockEXT:
    case spv::OpEndInvocationInterlockEXT:
    case spv::OpEmitMeshTasksEXT:
    case spv::OpSetMeshOutputsEXT:
    case spv::OpTraceRayKHR:
    case spv::OpExecuteCallableKHR:
    case spv::OpIgnoreIntersectionKHR:
    case spv::OpTerminateRayKHR:
    case spv::OpRayQueryInitializeKHR:
    case spv::OpRayQueryTerminateKHR:
    case spv::OpRayQueryGenerateIntersectionKHR:
    case spv::OpRayQueryConfirmIntersectionKHR:
      return true;
    default:
      return is_preamble(op) || is_annotation(op);
  }
}

// Takes the first instruction off `words`.
Instruction take_instruction(std::span<const uint32_t>& words) {
  const size_t size = words[0] >> spv::WordCountShift;
  Instruction instruction{static_cast<spv::Op>(words[0] & spv::OpCodeMask)};
  bool has_result = false;
  bool has_type = false;
  spv::HasResultAndType(instruction.op, &has_result, &has_type);
  if (!has_result && !is_known_statement(instruction.op)) {
    throw UnreadableModule("an instruction is unknown");
  }
  if (size > words.size() || size < size_t{1} + has_type + has_result) {
    throw UnreadableModule("an instruction is cut short");
  }
  size_t next = 1;
  instruction.type = has_type ? words[next++] : 0;
  instruction.result = has_result ? words[next++] : 0;
  const std::span<const uint32_t> operands = words.subspan(next, size - next);
  instruction.operands.assign(operands.begin(), operands.end());
  words = words.subspan(size);
  return instruction;
}

void append_words(const Code& code, Words& words) {
  for (const Instruction& instruction : code) {
    const size_t start = words.size();
    words.push_back(instruction.op);
    for (const Id id : {instruction.type, instruction.result}) {
      if (id != 0) {
        words.push_back(id);
      }
    }
    words.insert(words.end(), instruction.operands.begin(), instruction.operands.end());
    const size_t size = words.size() - start;
    if (size > UINT16_MAX) {
      throw UnreadableModule("an instruction has grown too long");
    }
    words[start] |= size << spv::WordCountShift;
  }
}

Words declaration_key(spv::Op op, Id type, const Words& operands) {
  Words key = operands;
  key.push_back(type);
  key.push_back(op);
  return key;
}

// The variables follow the name, whose last word ends with a zero byte.
bool lists_variable(const Instruction& entry_point, Id variable) {
  const Words& operands = entry_point.operands;
  size_t last_of_name = 2;
  while (operands.at(last_of_name) >> 24 != 0) {
    ++last_of_name;
  }
  return std::ranges::count(std::span(operands).subspan(last_of_name + 1), variable) != 0;
}

}  // namespace

Module::Module(std::span<const uint32_t> words) {
  if (words.size() < kHeaderSize || words[kMagic] != spv::MagicNumber ||
      words[kVersion] > kNewestVersion || words[kBound] > kLargestBound) {
    throw UnreadableModule("the header is not that of SPIR-V 1.0 to 1.6");
  }
  header_.assign(words.begin(), words.begin() + kHeaderSize);
  words = words.subspan(kHeaderSize);
  while (!words.empty()) {
    place(take_instruction(words));
  }
  if (functions_.empty() || functions_.back().back().op != spv::OpFunctionEnd) {
    throw UnreadableModule("the module does not end with a function");
  }
}

void Module::place(Instruction instruction) {
  const spv::Op op = instruction.op;
  if (instruction.result != 0 && (instruction.result >= header_[kBound] ||
                                  !definitions_.emplace(instruction.result, instruction).second)) {
    throw UnreadableModule("an id is out of bounds, or defined twice");
  }
  if (op == spv::OpDecorate) {
    decorations_.emplace(instruction.operands.at(0), instruction.operands);
  }
  // SPIR-V forbids a second declaration of these. Other types may carry decorations.
  if (op == spv::OpTypeBool || op == spv::OpTypeInt || op == spv::OpTypeVector ||
      op == spv::OpTypeFunction) {
    declared_.emplace(declaration_key(op, 0, instruction.operands), instruction.result);
  }

  Code* section = &globals_;
  if (op == spv::OpFunction) {
    section = &functions_.emplace_back();
  } else if (!functions_.empty()) {
    section = &functions_.back();
  } else if (op == spv::OpCapability) {
    section = &capabilities_;
  } else if (is_preamble(op)) {
    section = &preamble_;
  } else if (is_annotation(op)) {
    section = &annotations_;
  }
  section->push_back(std::move(instruction));
}

Words Module::serialize() const {
  Words words = header_;
  for (const Code* section : {&capabilities_, &preamble_, &annotations_, &globals_}) {
    append_words(*section, words);
  }
  for (const Code& function : functions_) {
    append_words(function, words);
  }
  return words;
}

std::vector<EntryPoint> Module::entry_points() const {
  std::vector<EntryPoint> found;
  for (const Instruction& instruction : preamble_) {
    if (instruction.op == spv::OpEntryPoint) {
      const uint32_t model = std::min<uint32_t>(instruction.operands.at(0), spv::ExecutionModelMax);
      found.push_back({static_cast<spv::ExecutionModel>(model), instruction.operands.at(1)});
    }
  }
  return found;
}

bool Module::is_constant(Id value) const {
  const spv::Op op = definition(value).op;
  return op >= spv::OpConstantTrue && op <= spv::OpSpecConstantOp;
}

bool Module::has_decoration(Id target, spv::Decoration decoration) const {
  const auto [first, last] = decorations_.equal_range(target);
  return std::any_of(first, last, [&](const auto& one) { return one.second.at(1) == decoration; });
}

std::optional<Id> Module::find_built_in(spv::BuiltIn built_in) const {
  for (const auto& [target, operands] : decorations_) {
    if (operands.at(1) == spv::DecorationBuiltIn && operands.at(2) == built_in) {
      return target;
    }
  }
  return std::nullopt;
}

Instruction Module::define(spv::Op op, Id type, Words operands) {
  const Id result = header_[kBound]++;
  return definitions_[result] = {op, type, result, std::move(operands)};
}

Id Module::declare(spv::Op op, Id type, const Words& operands) {
  Id& id = declared_[declaration_key(op, type, operands)];
  if (id == 0) {
    id = globals_.emplace_back(define(op, type, operands)).result;
  }
  return id;
}

Id Module::pointer_type(spv::StorageClass storage, Id pointee) {
  return type(spv::OpTypePointer, {storage, pointee});
}

Id Module::add_variable(spv::StorageClass storage, Id pointee) {
  const Id pointer = pointer_type(storage, pointee);
  const Id variable = globals_.emplace_back(define(spv::OpVariable, pointer, {storage})).result;
  if (storage == spv::StorageClassInput || header_[kVersion] >= kFullInterfaceVersion) {
    add_to_interfaces(variable);
  }
  return variable;
}

void Module::add_to_interfaces(Id variable) {
  for (Instruction& instruction : preamble_) {
    if (instruction.op == spv::OpEntryPoint && !lists_variable(instruction, variable)) {
      instruction.operands.push_back(variable);
    }
  }
}

void Module::decorate(Id target, spv::Decoration decoration, const Words& values) {
  if (has_decoration(target, decoration)) {
    return;
  }
  Words operands{target, decoration};
  operands.insert(operands.end(), values.begin(), values.end());
  decorations_.emplace(target, operands);
  annotations_.push_back({spv::OpDecorate, 0, 0, std::move(operands)});
}

void Module::copy_decorations(Id from, Id to) {
  const auto [first, last] = decorations_.equal_range(from);
  const std::vector<std::pair<Id, Words>> originals(first, last);
  for (auto [target, operands] : originals) {
    operands[0] = to;
    decorations_.emplace(to, operands);
    annotations_.push_back({spv::OpDecorate, 0, 0, std::move(operands)});
  }
}

void Module::require(spv::Capability capability) {
  const Words operands{capability};
  if (std::ranges::count(capabilities_, operands, &Instruction::operands) == 0) {
    capabilities_.push_back({spv::OpCapability, 0, 0, operands});
  }
}

void Module::require_version(uint32_t version) {
  header_[kVersion] = std::max(header_[kVersion], version);
}

}  // namespace vkstale::shader
