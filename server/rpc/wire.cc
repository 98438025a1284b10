#include "server/rpc/wire.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/support/proto_buffer_reader.h>
#include <grpcpp/support/slice.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/field_header.h"
#include "server/errors.h"

namespace graalopt::server {
namespace {

using google::protobuf::Message;
using internal::FieldHeader;
using Doubles = google::protobuf::RepeatedField<double>;

// Protobuf would grow the gradient by doubling, as the pieces of the message come by.
void ReserveGradient(const grpc::ByteBuffer& bytes, v1::TellRequest& request) {
  request.mutable_gradient()->Reserve(static_cast<int>(bytes.Length() / sizeof(double)));
}

// Packed doubles are their own wire form, so gRPC can send them from where they are.
grpc::Slice SliceOwning(SharedPoint point) {
  auto* owner = new SharedPoint(std::move(point));
  return {const_cast<double*>(owner->entries.get()), owner->size_bytes,
          [](void* sent) { delete static_cast<SharedPoint*>(sent); }, owner};
}

SharedPoint TakePoint(v1::Query& query) {
  const auto point = std::make_shared<const Doubles>(std::move(*query.mutable_point()));
  query.clear_point();
  return {{point, point->data()}, point->size() * sizeof(double)};
}

}  // namespace

absl::Status Parse(grpc::ByteBuffer& bytes, Message& request) {
  bool parsed = false;
  if (bytes.Valid()) {
    grpc::ProtoBufferReader reader(&bytes);
    parsed = reader.status().ok() &&
             request.MergeFromBoundedZeroCopyStream(&reader, static_cast<int>(bytes.Length()));
  }
  bytes.Clear();
  if (parsed) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat("the request is not a well-formed ",
                                                 request.GetTypeName(),
                                                 ", or has text that is not UTF-8"));
}

absl::Status Parse(grpc::ByteBuffer& bytes, v1::TellRequest& request) {
  ReserveGradient(bytes, request);
  return Parse(bytes, static_cast<Message&>(request));
}

absl::Status Parse(grpc::ByteBuffer& bytes, v1::OptimizeRequest& request) {
  if (bytes.Length() >= kLongVectorBytes) ReserveGradient(bytes, *request.mutable_tell());
  return Parse(bytes, static_cast<Message&>(request));
}

absl::Status Serialize(const Message& response, grpc::ByteBuffer& bytes) {
  if (response.ByteSizeLong() > std::numeric_limits<int32_t>::max()) {
    return OverLimit("max_dimension", "the response would pass protobuf's limit of 2 GiB");
  }
  bool owned = false;
  const grpc::Status status =
      grpc::SerializationTraits<Message>::Serialize(response, &bytes, &owned);
  return status.ok() ? absl::OkStatus() : absl::InternalError(status.error_message());
}

absl::Status Serialize(v1::AskResponse& response, grpc::ByteBuffer& bytes, SharedPoint shared) {
  if (response.query().point_size() * sizeof(double) >= kLongVectorBytes) {
    shared = TakePoint(*response.mutable_query());
  }
  const size_t point_bytes = shared.size_bytes;
  if (point_bytes == 0) return Serialize(static_cast<Message&>(response), bytes);

  // The same bytes as protobuf would write: what comes before the point, the point, and the rest.
  v1::Query& query = *response.mutable_query();
  const std::string before =
      absl::StrCat(FieldHeader(v1::Query::kIdFieldNumber, query.id().size()), query.id(),
                   FieldHeader(v1::Query::kPointFieldNumber, point_bytes));
  query.clear_id();
  const std::string after = query.SerializeAsString();
  response.clear_query();
  const std::string header =
      FieldHeader(v1::AskResponse::kQueryFieldNumber, before.size() + point_bytes + after.size());
  const std::array<grpc::Slice, 3> slices = {grpc::Slice(header + before),
                                             SliceOwning(std::move(shared)),
                                             grpc::Slice(after + response.SerializeAsString())};
  grpc::ByteBuffer(slices.data(), slices.size()).Swap(&bytes);
  return absl::OkStatus();
}

}  // namespace graalopt::server
