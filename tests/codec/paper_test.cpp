// The paper's algorithms against their definitions, in both fields and in two bases.
#include <rsfs/paper/polynomial.hpp>
#include <rsfs/paper/reed_solomon.hpp>

#include "naive.hpp"
#include "seeded.hpp"

namespace rsfs::test {
namespace {

using naive::Word;
using naive::Words;

template <class F, bool Cantor>
struct Choice {
  using Field = F;
  static constexpr bool kCantor = Cantor;
};

// Adds and multiplies like its field, and counts how often.
template <class Field>
struct Counted {
  static inline std::size_t additions = 0;
  static inline std::size_t multiplications = 0;

  // The additions and the multiplications since the last call.
  static std::pair<std::size_t, std::size_t> take() {
    return {std::exchange(additions, 0), std::exchange(multiplications, 0)};
  }

  friend Counted operator+(Counted a, Counted b) {
    ++additions;
    return {a.value + b.value};
  }

  friend Counted operator*(Field factor, Counted a) {
    ++multiplications;
    return {factor * a.value};
  }

  Field value;
};

template <class C>
class PaperTest : public testing::Test {
 protected:
  using Field = typename C::Field;
  using Basis = paper::Basis<Field>;
  using Symbols = std::vector<Field>;

  Symbols random_symbols(std::size_t count) {
    Symbols symbols(count);
    std::ranges::generate(symbols, [&] { return Field(random_.below(Field::kSize)); });
    return symbols;
  }

  static Words words(const Symbols& symbols) {
    Words result(symbols.size());
    std::ranges::transform(symbols, result.begin(), &Field::bits);
    return result;
  }

  Word evaluate(const Symbols& d, std::size_t point) const {
    Word sum = 0;
    for (std::size_t i = 0; i < d.size(); ++i) {
      sum ^= naive::multiply(d[i].bits(), naive::basis_polynomial(v_, i, naive::omega(v_, point)));
    }
    return sum;
  }

  Symbols random_codeword(std::size_t k, std::size_t m) {
    Symbols codeword = random_symbols(k);
    const Symbols parity = paper::encode(basis_, codeword, m).value();
    codeword.insert(codeword.end(), parity.begin(), parity.end());
    return codeword;
  }

  std::optional<Symbols> decode_without(std::size_t k, const Symbols& codeword,
                                        const std::vector<std::uint32_t>& lost) const {
    std::vector<std::optional<Field>> received(codeword.begin(), codeword.end());
    for (const std::uint32_t i : lost) {
      received[i].reset();
    }
    return paper::decode(basis_, k, received);
  }

  Seeded random_;
  const Basis basis_ = C::kCantor ? Basis::cantor() : random_basis();
  const Words v_ = vectors();

 private:
  Basis random_basis() {
    for (;;) {
      typename Basis::Vectors v;
      std::ranges::copy(random_symbols(v.size()), v.begin());
      if (const std::optional<Basis> basis = Basis::from(v)) {
        return *basis;
      }
    }
  }

  Words vectors() const {
    Words v(Field::kBits);
    for (std::size_t j = 0; j < v.size(); ++j) {
      v[j] = basis_.omega(std::size_t{1} << j).bits();
    }
    return v;
  }
};

using Choices = testing::Types<Choice<paper::Gf8, true>, Choice<paper::Gf8, false>,
                               Choice<paper::Gf16, true>, Choice<paper::Gf16, false>>;
TYPED_TEST_SUITE(PaperTest, Choices, );

TYPED_TEST(PaperTest, FieldArithmeticMatchesPolynomialArithmetic) {
  using F = typename TestFixture::Field;
  for (Word a = 0; a < F::kSize; ++a) {
    const F b(this->random_.between(1, F::kOrder));
    ASSERT_EQ((F(a) * b).bits(), naive::multiply(a, b.bits()));
    ASSERT_EQ((F(a) * b / b).bits(), a);
  }
}

TYPED_TEST(PaperTest, BasisPolynomialsMatchTheirDefinition) {
  for (int round = 0; round < 50; ++round) {
    const std::size_t i = this->random_.below(TestFixture::Field::kSize >> (round % 8));
    const std::size_t point = this->random_.below(TestFixture::Field::kSize);
    ASSERT_EQ(this->basis_.x(i, point).bits(),
              naive::basis_polynomial(this->v_, i, naive::omega(this->v_, point)));
  }
}

TYPED_TEST(PaperTest, DependentVectorsAreNoBasis) {
  typename TestFixture::Basis::Vectors v;
  std::ranges::transform(this->v_, v.begin(),
                         [](Word w) { return typename TestFixture::Field(w); });
  EXPECT_TRUE(TestFixture::Basis::from(v).has_value());
  v.back() = v[0] + v[3];
  EXPECT_FALSE(TestFixture::Basis::from(v).has_value());
}

TYPED_TEST(PaperTest, TransformEvaluatesAtAnyShiftAndItsInverseUndoesIt) {
  for (std::size_t h = 1; h <= 32; h *= 2) {
    for (const std::size_t l :
         {std::size_t{0}, h, this->random_.below(TestFixture::Field::kSize)}) {
      const auto coefficients = this->random_symbols(h);
      auto d = coefficients;
      paper::transform(this->basis_, std::span(d), l);
      for (std::size_t c = 0; c < h; ++c) {
        ASSERT_EQ(d[c].bits(), this->evaluate(coefficients, c ^ l)) << "h " << h << ", l " << l;
      }
      paper::inverse_transform(this->basis_, std::span(d), l);
      ASSERT_EQ(this->words(d), this->words(coefficients));
    }
  }
}

TYPED_TEST(PaperTest, TransformsTakeAsManyOperationsAsThePaperSays) {
  using Symbol = Counted<typename TestFixture::Field>;
  Symbol::take();
  for (std::size_t lg = 0; lg < TestFixture::Field::kBits; ++lg) {
    const std::size_t h = std::size_t{1} << lg;
    const std::pair shifted(h * lg, h * lg / 2);                    // A(h), M(h)
    const std::pair unshifted(h * lg + 1 - h, h * lg / 2 + 1 - h);  // A0(h), M0(h)
    std::vector<Symbol> d(h);
    for (const std::size_t l : {h, std::size_t{0}}) {
      paper::transform(this->basis_, std::span(d), l);
      EXPECT_EQ(Symbol::take(), l == 0 ? unshifted : shifted);
      paper::inverse_transform(this->basis_, std::span(d), l);
      EXPECT_EQ(Symbol::take(), l == 0 ? unshifted : shifted);
    }
  }
}

TYPED_TEST(PaperTest, BothDerivativesMatchTheOneOfMonomials) {
  for (std::size_t h = 1; h <= 64; h *= 2) {
    const auto d = this->random_symbols(h);
    const Words monomials = naive::to_monomials(this->v_, this->words(d));
    Words expected(h);
    for (std::size_t power = 1; power < h; power += 2) {
      expected[power - 1] = monomials[power];
    }
    const Words direct = this->words(paper::derivative_direct(this->basis_, d));
    EXPECT_EQ(naive::to_monomials(this->v_, direct), expected);
    EXPECT_EQ(this->words(paper::derivative(this->basis_, d)), direct);
  }
}

TYPED_TEST(PaperTest, TheSecondDerivativeMethodTakesTwoMultiplicationsForEachCoefficient) {
  using Symbol = Counted<typename TestFixture::Field>;
  const std::vector<Symbol> d(256);
  Symbol::take();
  paper::derivative_direct(this->basis_, d);
  EXPECT_EQ(Symbol::take().second, 256 * 8 / 2);
  paper::derivative(this->basis_, d);
  EXPECT_EQ(Symbol::take().second, 2 * 256);
}

TYPED_TEST(PaperTest, SumsProductsAndDegreesMatchThoseOfMonomials) {
  for (int round = 0; round < 10; ++round) {
    const auto a = this->random_symbols(this->random_.between(1, 30));
    const auto b = this->random_symbols(this->random_.between(1, 30));
    const auto product = paper::multiply(this->basis_, a, b);
    Words expected = naive::polynomial_product(naive::to_monomials(this->v_, this->words(a)),
                                               naive::to_monomials(this->v_, this->words(b)));
    expected.resize(product.size());
    EXPECT_EQ(naive::to_monomials(this->v_, this->words(product)), expected);

    while (!expected.empty() && expected.back() == 0) {
      expected.pop_back();
    }
    EXPECT_EQ(paper::degree(product),
              expected.empty() ? std::nullopt : std::optional(expected.size() - 1));
    EXPECT_EQ(this->evaluate(paper::add(a, b), 77), this->evaluate(a, 77) ^ this->evaluate(b, 77));
    EXPECT_EQ(paper::degree(paper::add(a, a)), std::nullopt);
  }
}

TYPED_TEST(PaperTest, LocatorMatchesTheProductOverTheErasures) {
  for (std::size_t n = 1; n <= 256; n *= 2) {
    const auto lost = this->random_.choose(this->random_.between(0, n), n);
    std::vector<bool> erased(n);
    Words expected(n, 1);
    for (const std::uint32_t y : lost) {
      erased[y] = true;
      for (std::size_t j = 0; j < n; ++j) {
        expected[j] = naive::multiply(expected[j], j == y ? 1 : naive::omega(this->v_, j ^ y));
      }
    }
    EXPECT_EQ(this->words(paper::locator(this->basis_, erased)), expected);
  }
}

TYPED_TEST(PaperTest, Algorithm1MatchesLagrangeInterpolation) {
  for (const std::size_t k : {1U, 2U, 3U, 8U, 13U, 32U}) {
    const std::size_t big_k = std::bit_ceil(k);
    const std::size_t m = TestFixture::Field::kSize - big_k;
    const Words codeword = this->words(this->random_codeword(k, m));
    Words values(big_k);
    std::copy_n(codeword.begin(), k, values.begin());
    for (const std::uint32_t j : this->random_.choose(20, m)) {
      ASSERT_EQ(codeword[k + j],
                naive::lagrange(this->v_, values, naive::omega(this->v_, big_k + j)))
          << "k " << k << ", parity " << j;
    }
  }
}

TYPED_TEST(PaperTest, Algorithm2RestoresEveryPatternOfUpToMErasuresAndNoOther) {
  for (std::size_t n = 2; n <= 9; ++n) {
    for (std::size_t k = 1; k < n; ++k) {
      const auto codeword = this->random_codeword(k, n - k);
      for (unsigned pattern = 0; pattern < 1U << n; ++pattern) {
        const std::vector<std::uint32_t> lost = bits_of(pattern);
        const auto expected = lost.size() <= n - k ? std::optional(codeword) : std::nullopt;
        ASSERT_TRUE(this->decode_without(k, codeword, lost) == expected)
            << k << "+" << n - k << ", pattern " << pattern;
      }
    }
  }
}

TYPED_TEST(PaperTest, Algorithm2RestoresRandomErasuresUpToTheLargestCode) {
  for (std::size_t bound = 2; bound <= TestFixture::Field::kSize / 2; bound *= 2) {
    for (const std::size_t k : {bound, this->random_.between(1, bound)}) {
      const std::size_t m = k == bound ? bound : this->random_.between(1, bound);
      const auto codeword = this->random_codeword(k, m);
      ASSERT_TRUE(this->decode_without(k, codeword, this->random_.choose(m, k + m)) == codeword)
          << k << "+" << m;
    }
  }
}

TYPED_TEST(PaperTest, NoCodeIsLongerThanItsField) {
  constexpr std::size_t kHalf = TestFixture::Field::kSize / 2;
  EXPECT_FALSE(paper::encode(this->basis_, this->random_symbols(kHalf - 1), kHalf + 1));
  EXPECT_FALSE(paper::encode(this->basis_, this->random_symbols(kHalf + 1), 1));
  EXPECT_FALSE(paper::encode(this->basis_, {}, 1));
}

// What the fast paths assume of the code's own basis.
TEST(CantorBasis, HasTheIdentitiesThatTheFastPathsUse) {
  const auto& basis = paper::Basis<paper::Gf16>::cantor();
  const Words v = naive::cantor_basis(16);
  for (unsigned j = 0; j < 16; ++j) {
    EXPECT_EQ(basis.omega(std::size_t{1} << j).bits(), v[j]);
    EXPECT_EQ(basis.w_prime(j).bits(), 1);
    for (unsigned b = 0; b < 16; ++b) {
      EXPECT_EQ(basis.w_hat(j, std::size_t{1} << b).bits(), b < j ? 0 : v[b - j]);
    }
  }
  for (std::size_t i = 0; i < 256; ++i) {
    EXPECT_EQ(basis.omega(i).bits(), paper::Basis<paper::Gf8>::cantor().omega(i).bits());
  }
}

}  // namespace
}  // namespace rsfs::test
