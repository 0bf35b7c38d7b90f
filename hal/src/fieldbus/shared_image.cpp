#include <algorithm>
#include <cerrno>
#include <cstring>
#include <optional>
#include <stdexcept>
#include <system_error>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "takt/hal/image_devices.hpp"
#include "takt/hal/image_port.hpp"

namespace takt::hal {
namespace {

// The layout, in words of 32 bits. Other programs rely on it: a change needs a new version.
constexpr std::uint32_t magic = 0x544B4154;  // "TAKT" on a little-endian machine
constexpr std::uint32_t version = 1;
constexpr std::size_t head_words = 16;

namespace header {
constexpr std::size_t magic = 0;
constexpr std::size_t version = 1;
constexpr std::size_t input_size = 2;
constexpr std::size_t output_size = 3;
constexpr std::size_t input_offset = 4;
constexpr std::size_t output_offset = 5;
constexpr std::size_t safe_offset = 6;
}  // namespace header

namespace section {
constexpr std::size_t sequence = 0;
constexpr std::size_t session = 1;
constexpr std::size_t valid = 2;
}  // namespace section

using Words = std::span<std::uint32_t>;

std::uint32_t load(std::uint32_t& word, std::memory_order order = std::memory_order_relaxed) {
    return std::atomic_ref(word).load(order);
}

void store(std::uint32_t& word, std::size_t value, std::memory_order order = std::memory_order_relaxed) {
    std::atomic_ref(word).store(static_cast<std::uint32_t>(value), order);
}

/// A head, and the data padded to a multiple of 64 bytes.
std::size_t section_words(std::size_t bytes) { return head_words + (bytes + 63) / 64 * 16; }

struct Head {
    std::uint32_t sequence = 0;
    std::uint32_t session = 0;
    bool valid = false;
};

/// Writes under the sequence lock: the number is odd meanwhile. A writer that died may have left it odd.
void publish(Words words, std::uint32_t session, bool valid, std::span<const std::uint8_t> bytes) {
    const std::uint32_t odd = load(words[section::sequence]) | 1U;
    store(words[section::sequence], odd);
    std::atomic_thread_fence(std::memory_order_release);
    store(words[section::session], session);
    store(words[section::valid], valid ? 1 : 0);
    for (std::size_t first = 0; first < bytes.size(); first += 4) {
        std::uint32_t word = 0;
        std::memcpy(&word, &bytes[first], std::min<std::size_t>(4, bytes.size() - first));
        store(words[head_words + first / 4], word);
    }
    store(words[section::sequence], odd + 1, std::memory_order_release);
}

/// Copies a whole image, or gives nothing if the writer was at work on every try.
std::optional<Head> snapshot(Words words, std::span<std::uint32_t> into) {
    for (int tries = 0; tries < 3; ++tries) {
        const Head head{.sequence = load(words[section::sequence], std::memory_order_acquire),
                        .session = load(words[section::session]),
                        .valid = load(words[section::valid]) == 1};
        if (head.sequence % 2 != 0) continue;
        for (std::size_t index = 0; index < into.size(); ++index) into[index] = load(words[head_words + index]);
        std::atomic_thread_fence(std::memory_order_acquire);
        if (load(words[section::sequence]) == head.sequence) return head;
    }
    return std::nullopt;
}

/// Shared memory that this process alone uses as a runtime. It stays when the process ends, so that the other side
/// can keep its mapping.
class Mapping {
public:
    Mapping(const std::string& name, std::size_t words) : name_(name) {
        descriptor_ = shm_open(("/" + name).c_str(), O_RDWR | O_CREAT, 0660);
        if (descriptor_ < 0) fail_with_errno();
        if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0) fail("another runtime uses it");
        const auto size = static_cast<off_t>(4 * words);
        struct stat status{};
        if (fstat(descriptor_, &status) != 0) fail_with_errno();
        if (status.st_size != 0 && status.st_size != size) fail(other_layout);
        // Unlike ftruncate(), this finds a full file system now and not by a signal in a scan.
        if (const int error = posix_fallocate(descriptor_, 0, size); error != 0)
            fail(std::generic_category().message(error));
        auto* memory = mmap(nullptr, 4 * words, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, descriptor_, 0);
        if (memory == MAP_FAILED) fail_with_errno();
        words_ = {static_cast<std::uint32_t*>(memory), words};
    }

    ~Mapping() { release(); }
    Mapping(const Mapping&) = delete;
    Mapping& operator=(const Mapping&) = delete;

    Words words() const { return words_; }

    [[noreturn]] void fail(std::string_view problem) {
        release();
        throw std::runtime_error("shared memory /dev/shm/" + name_ + ": " + std::string(problem));
    }

    static constexpr std::string_view other_layout =
        "it exists with another version or other sizes; stop the fieldbus master and remove it";

private:
    [[noreturn]] void fail_with_errno() { fail(std::generic_category().message(errno)); }

    void release() {
        if (!words_.empty()) munmap(words_.data(), words_.size_bytes());
        if (descriptor_ >= 0) close(descriptor_);
        words_ = {};
        descriptor_ = -1;
    }

    std::string name_;
    int descriptor_ = -1;
    Words words_;
};

class SharedImage final : public ImagePort {
public:
    SharedImage(const std::string& name, const ImageShape& shape, Duration timeout)
        : safe_(shape.safe_outputs),
          timeout_(timeout),
          mapping_(name, head_words + section_words(shape.input_size) + 2 * section_words(safe_.size())),
          copy_((shape.input_size + 3) / 4) {
        const Words words = mapping_.words();
        const bool is_new = load(words[header::magic]) == 0;
        const auto settle = [&](std::size_t field, std::size_t value) {
            if (is_new) store(words[field], value, std::memory_order_release);
            if (load(words[field]) != value) mapping_.fail(Mapping::other_layout);
        };
        const std::size_t outputs = head_words + section_words(shape.input_size);
        const std::size_t safe = outputs + section_words(safe_.size());
        settle(header::version, version);
        settle(header::input_size, shape.input_size);
        settle(header::output_size, safe_.size());
        settle(header::input_offset, 4 * head_words);
        settle(header::output_offset, 4 * outputs);
        settle(header::safe_offset, 4 * safe);
        if (!is_new) settle(header::magic, magic);

        inputs_ = words.subspan(head_words);
        outputs_ = words.subspan(outputs);
        publish(words.subspan(safe), 0, true, safe_);
        publish(outputs_, 0, false, safe_);
        settle(header::magic, magic);
        // What is there already may be a dead writer's.
        head_.sequence = load(inputs_[section::sequence]);
    }

    ~SharedImage() override { publish(outputs_, head_.session, false, safe_); }

    ImageState read(std::span<std::uint8_t> inputs, Instant now) override {
        if (!heard_at_) heard_at_ = now;
        const std::optional<Head> head = snapshot(inputs_, copy_);
        // In a task that is slower than the timeout, meeting the writer at work once must not be a break.
        const bool first_miss = !head && !missed_;
        missed_ = !head;
        if (head && head->sequence != head_.sequence) {
            if (head->session != head_.session) ++state_.session;
            head_ = *head;
            heard_at_ = now;
            set_problem(head_.valid ? "" : "its master reports that the bus is down");
            if (state_.online && !inputs.empty()) std::memcpy(inputs.data(), copy_.data(), inputs.size());
        } else if (!first_miss && now - *heard_at_ > timeout_) {
            set_problem("no fieldbus master writes it");
        }
        return state_;
    }

    void write(std::span<const std::uint8_t> outputs) override {
        publish(outputs_, head_.session, state_.online, state_.online ? outputs : safe_);
    }

private:
    void set_problem(std::string_view problem) {
        if (state_.online && !problem.empty()) ++state_.session;
        state_.online = problem.empty();
        state_.problem = problem;
    }

    std::vector<std::uint8_t> safe_;
    Duration timeout_;
    Mapping mapping_;
    Words inputs_;
    Words outputs_;
    std::vector<std::uint32_t> copy_;
    Head head_;
    std::optional<Instant> heard_at_;
    bool missed_ = false;
    ImageState state_;
};

}  // namespace

std::unique_ptr<ImagePort> open_shared_image(const std::string& name, const ImageShape& shape, Duration timeout) {
    return std::make_unique<SharedImage>(name, shape, timeout);
}

}  // namespace takt::hal
