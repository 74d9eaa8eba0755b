#include "fs/control/messages.hpp"

#include "fs/base/encoding.hpp"
#include "fs/control/message_fields.hpp"

namespace rsfs::control {
namespace {

// The forms of a struct: its fields in a row, as version 1 has them, or each under its name.
enum class Form { kRow, kNamed };

Form form_of(std::uint32_t version) { return version == kFirstVersion ? Form::kRow : Form::kNamed; }

class Writer {
 public:
  explicit Writer(Form form) : form_(form) {}

  template <typename T>
  Writer& operator()(std::string_view name, const T& value) {
    if (form_ == Form::kRow) return put(value);
    out_.text(name).text(Writer(form_).put(value).take());
    return *this;
  }
  template <typename T>
  Writer& added(std::string_view name, const T& value) {
    if (form_ == Form::kNamed) return (*this)(name, value);
    is_complete_ = is_complete_ && Writer(form_).put(value).take() == Writer(form_).put(T{}).take();
    return *this;
  }

  Writer& put(const std::string& text) {
    out_.text(text);
    return *this;
  }
  Writer& put(Duration duration) { return put(duration.count()); }
  template <typename T>
  Writer& put(const std::vector<T>& items) {
    out_.varint(items.size());
    for (const T& item : items) put(item);
    return *this;
  }
  template <typename T>
  Writer& put(const std::optional<T>& item) {
    put(item.has_value());
    return item ? put(*item) : *this;
  }
  template <typename T>
  Writer& put(const T& value) {
    if constexpr (std::is_class_v<T>) {
      visit_fields(*this, value);
      if (form_ == Form::kNamed) out_.text("");
    } else if constexpr (std::is_signed_v<T>) {
      out_.signed_varint(value);
    } else {
      out_.varint(value);
    }
    return *this;
  }

  // False if the form had no place for a field that was set.
  [[nodiscard]] bool is_complete() const { return is_complete_; }
  std::string take() { return out_.take(); }

 private:
  const Form form_;
  Encoder out_;
  bool is_complete_ = true;
};

class Parser {
 public:
  Parser(std::string_view bytes, Form form) : in_(bytes), form_(form) {}

  template <typename T>
  Parser& operator()(std::string_view name, T& value) {
    if (form_ == Form::kRow) {
      get(value);
    } else if (name == field_name_) {
      Parser field(field_bytes_, form_);
      value = field.next<T>();
      in_.require(field.has_ended());
    }
    return *this;
  }
  template <typename T>
  Parser& added(std::string_view name, T& value) {
    return form_ == Form::kNamed ? (*this)(name, value) : *this;
  }

  template <typename T>
  T next() {
    T value{};
    get(value);
    return value;
  }

  template <typename T>
  Result<T> finish(T value) {
    if (!has_ended()) return fail(EPROTO, "malformed control message");
    return value;
  }

  void use(Form form) { form_ = form; }

 private:
  [[nodiscard]] bool has_ended() const { return in_.ok() && in_.at_end(); }

  void get(std::string& text) { text = in_.text(kMaxMessageBytes); }
  void get(Duration& duration) { duration = Duration(next<Duration::rep>()); }
  template <typename T>
  void get(std::vector<T>& items) {
    for (auto left = in_.count(kMostItems); left > 0 && in_.ok(); --left) get(items.emplace_back());
  }
  template <typename T>
  void get(std::optional<T>& item) {
    if (next<bool>()) item = next<T>();
  }
  template <typename T>
  void get(T& value) {
    if constexpr (std::is_class_v<T>) {
      get_struct(value);
    } else if constexpr (std::is_enum_v<T>) {
      value = in_.varint<T>(static_cast<std::uint64_t>(kLast<T>));
    } else if constexpr (std::is_signed_v<T>) {
      const std::int64_t wide = in_.signed_varint();
      in_.require(std::in_range<T>(wide));
      value = static_cast<T>(wide);
    } else {
      value = in_.varint<T>();
    }
  }

  // A name that the struct does not have is a later release's, and is passed over.
  template <typename T>
  void get_struct(T& value) {
    if (form_ == Form::kRow) return visit_fields(*this, value);
    while (!(field_name_ = in_.text(kMaxMessageBytes)).empty()) {
      field_bytes_ = in_.text(kMaxMessageBytes);
      visit_fields(*this, value);
    }
  }

  static constexpr std::size_t kMostItems = 1U << 20;

  Decoder in_;
  Form form_;
  std::string_view field_name_;
  std::string_view field_bytes_;
};

// Every version must be able to read a greeting, so its form never changes.
Form form_of_message(std::size_t index, std::uint32_t version) {
  return index == Message(Greeting()).index() ? Form::kRow : form_of(version);
}

template <std::size_t Index = 0>
Result<Message> parse_alternative(Parser& parser, std::size_t index) {
  if constexpr (Index == std::variant_size_v<Message>) {
    return fail(EPROTO, "control message of an unknown kind");
  } else {
    if (index != Index) return parse_alternative<Index + 1>(parser, index);
    return parser.finish(Message(parser.next<std::variant_alternative_t<Index, Message>>()));
  }
}

}  // namespace

Result<std::string> encode_request(const Request& request, std::uint32_t version) {
  Writer writer(form_of(version));
  writer.put(request);
  if (writer.is_complete() &&
      (version != kFirstVersion || request.kind <= Request::Kind::kExtract)) {
    return writer.take();
  }
  return fail(EPROTO,
              "the pool's daemon is from an earlier release, and cannot do this: unmount the pool "
              "and mount it again");
}

std::string encode_message(const Message& message) {
  Writer writer(form_of_message(message.index(), kProtocolVersion));
  std::visit([&](const auto& body) { writer.put(message.index()).put(body); }, message);
  return writer.take();
}

Result<Request> parse_request(std::string_view bytes) {
  Parser parser(bytes, Form::kNamed);
  return parser.finish(parser.next<Request>());
}

Result<Message> parse_message(std::string_view bytes, std::uint32_t version) {
  Parser parser(bytes, Form::kRow);
  const auto index = parser.next<std::size_t>();
  parser.use(form_of_message(index, version));
  return parse_alternative(parser, index);
}

}  // namespace rsfs::control
