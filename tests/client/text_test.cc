#include "client/cli/output/text.h"

#include <bit>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <random>

#include "client/cli/vectors/numbers.h"
#include "gtest/gtest.h"

namespace graalopt::cli {
namespace {

TEST(NumbersTest, RandomBitPatternsSurviveTheRoundTrip) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 100'000; ++i) {
    // Every other one is subnormal.
    const uint64_t bits = i % 2 == 0 ? random() : random() >> (12 + i % 50);
    if (std::isnan(std::bit_cast<double>(bits))) continue;
    const std::string text = FormatNumber(std::bit_cast<double>(bits));
    ASSERT_EQ(std::bit_cast<uint64_t>(std::strtod(text.c_str(), nullptr)), bits) << text;
    ASSERT_EQ(std::bit_cast<uint64_t>(ParseNumber(text).value()), bits) << text;
  }
  EXPECT_TRUE(std::signbit(ParseNumber(FormatNumber(-0.0)).value()));
}

TEST(NumbersTest, ReadsFortranAndOtherSpellings) {
  const std::pair<const char*, double> cases[] = {{"1.5D+02", 150},
                                                  {"-2.5d-1", -0.25},
                                                  {"1.0Q1", 10},
                                                  {"0.25-100", 0.25e-100},
                                                  {"0.5+300", 0.5e300},
                                                  {"+.5", 0.5},
                                                  {"3.", 3},
                                                  {"\u22124", -4},
                                                  {"0x1.8p1", 3},
                                                  {"1e-999", 0},
                                                  {"1e999", INFINITY},
                                                  {"-Infinity", -INFINITY},
                                                  {"+Inf", INFINITY},
                                                  {"\u221E", INFINITY},
                                                  {"-1.#INF00", -INFINITY}};
  for (const auto& [text, number] : cases) EXPECT_EQ(ParseNumber(text), number) << text;
  for (const char* text : {"nan", "NaN", "-nan", "NA", "nan(ind)", "-1.#IND", "1.#QNAN0", "NaNQ"}) {
    EXPECT_TRUE(std::isnan(ParseNumber(text).value_or(0))) << text;
  }
}

TEST(NumbersTest, RefusesWhatOnlyResemblesANumber) {
  for (const char* text : {"", "-", "--1", "+-1", "1.5x", "1e", "1d", "d1", "1-2", "2024-101",
                           "1.5-2", "1.2.3", "5%", "****", "0x", "info", "1,5"}) {
    EXPECT_EQ(ParseNumber(text), std::nullopt) << text;
  }
}

TEST(TextTest, PrintableSpellsOutControlsAndKeepsLetters) {
  EXPECT_EQ(Printable("\x1B[2J\a\r\n"), R"(\x1b[2J\x07\r\n)");
  EXPECT_EQ(Printable("\xC2\x9B \xE2\x80\xAE\xE2\x80\xAC"), R"(\xc2\x9b \xe2\x80\xae\xe2\x80\xac)");
  EXPECT_EQ(Printable("gr\u00F6\u00DFe \u6F22 \U0001F600"), "gr\u00F6\u00DFe \u6F22 \U0001F600");
  EXPECT_EQ(Printable("\x9B \xC0\x80 \xE2"), "\uFFFD \uFFFD\uFFFD \uFFFD");
}

TEST(TextTest, CsvCellIsNeverAFormulaOrASecondCell) {
  EXPECT_EQ(CsvCell("=1+1"), R"("'=1+1")");
  EXPECT_EQ(CsvCell(" @x"), R"("' @x")");
  EXPECT_EQ(CsvCell("a,\"b\"\n"), R"("a,""b""\n")");
}

}  // namespace
}  // namespace graalopt::cli
