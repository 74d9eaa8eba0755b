#pragma once

#include <type_traits>
#include <utility>

namespace rsfs {

template <typename Signature>
class FunctionRef;

// A callable parameter that neither copies nor allocates. It must not outlive the call.
template <typename R, typename... Args>
class FunctionRef<R(Args...)> {
 public:
  template <typename F>
  requires std::is_invocable_r_v<R, const F&, Args...> FunctionRef(const F& function)
      : function_(&function), call_([](const void* target, Args... args) -> R {
          return (*static_cast<const F*>(target))(std::forward<Args>(args)...);
        }) {}

  R operator()(Args... args) const { return call_(function_, std::forward<Args>(args)...); }

 private:
  const void* function_;
  R (*call_)(const void*, Args...);
};

}  // namespace rsfs
