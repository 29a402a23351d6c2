// One array of a VTK XML file, in its inline binary form with zlib and 64-bit headers. It is compressed as it grows.
#ifndef QPM_VIZ_ENCODE_ARRAY_H
#define QPM_VIZ_ENCODE_ARRAY_H

#include <vtkBase64Utilities.h>
#include <vtkNew.h>
#include <vtkObjectFactory.h>
#include <vtkZLibDataCompressor.h>

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

namespace viz
{

class Compressor : public vtkZLibDataCompressor
{
  public:
    static Compressor *New() { VTK_STANDARD_NEW_BODY(Compressor); }
    void store_only(bool stores) { CompressionLevel = stores ? 0 : 1; } // which the setter does not allow
};

inline void append_base64(const void *bytes, size_t size, std::string &text)
{
    const size_t start = text.size();
    text.resize(start + (size + 2) / 3 * 4);
    vtkBase64Utilities::Encode(static_cast<const unsigned char *>(bytes), size,
                               reinterpret_cast<unsigned char *>(&text[start]));
}

template <typename Number> class Array
{
  public:
    // zlib takes long over a smooth field, and saves next to nothing. So a block is compressed only if most of its
    // values repeat the one `period` before them. With a period of 0, all do.
    explicit Array(size_t period = 0) : period_(period) {}

    [[nodiscard]] int64_t size() const { return static_cast<int64_t>(sizes_.size() * block_values + block_.size()); }

    template <typename Given> void add(const Given *values, int64_t count)
    {
        for (const Given *end = values + count; values != end;) {
            const Given *next =
                values + std::min<size_t>(block_values - block_.size(), static_cast<size_t>(end - values));
            block_.insert(block_.end(), values, next);
            values = next;
            if (block_.size() == block_values) pack();
        }
    }

    void add(int64_t value) { add(&value, 1); }

    // The header has the number of blocks, their size, that of the last if it is smaller, and each one's size when
    // packed.
    void finish(const std::string &attributes, std::string &text)
    {
        const size_t rest = block_.size() * sizeof(Number);
        if (rest) pack();
        sizes_.insert(sizes_.begin(), {sizes_.size(), block_values * sizeof(Number), rest});
        text += "        <DataArray " + attributes + " format=\"binary\">\n          ";
        append_base64(sizes_.data(), sizes_.size() * sizeof sizes_[0], text);
        append_base64(packed_.data(), packed_.size(), text);
        text += "\n        </DataArray>\n";
    }

  private:
    static constexpr size_t block_values = 4096;

    void pack()
    {
        size_t repeats = 0;
        for (size_t k = period_; k < block_.size(); k++) repeats += block_[k] == block_[k - period_] ? 1 : 0;
        compressor_->store_only(5 * repeats <= 4 * block_.size());
        const size_t bytes = block_.size() * sizeof(Number);
        const size_t room = compressor_->GetMaximumCompressionSpace(bytes);
        const size_t start = packed_.size();
        packed_.resize(start + room);
        sizes_.push_back(compressor_->Compress(reinterpret_cast<const unsigned char *>(block_.data()), bytes,
                                               &packed_[start], room));
        if (!sizes_.back()) throw std::runtime_error("VTK cannot compress an array");
        packed_.resize(start + sizes_.back());
        block_.clear();
    }

    size_t period_;
    vtkNew<Compressor> compressor_;
    std::vector<Number> block_;
    std::vector<uint64_t> sizes_;
    std::vector<unsigned char> packed_;
};

} // namespace viz

#endif
