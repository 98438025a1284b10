#include "solver/internal/vector.h"

#include <algorithm>
#include <new>

namespace graalopt::internal {

Vector VectorPool::Filled(double value) {
  Vector vector = Take();
  std::fill_n(vector.data(), dimension_, value);
  return vector;
}

Vector VectorPool::Copy(absl::Span<const double> entries) {
  Vector vector = Take();
  std::copy(entries.begin(), entries.end(), vector.data());
  return vector;
}

void VectorPool::Grow() {
  auto storage = std::make_unique<Vector::Storage>();
  const size_t padded = PaddedSize(dimension_);
  storage->entries = hwy::AllocateAligned<double>(padded);
  if (storage->entries == nullptr) throw std::bad_alloc();
  std::fill(storage->entries.get() + dimension_, storage->entries.get() + padded, 0.0);
  storage->size = dimension_;
  storage->free_list = &free_list_;
  free_list_ = storage_.emplace_back(std::move(storage)).get();
}

}  // namespace graalopt::internal
