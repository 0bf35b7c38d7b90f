#pragma once

#include <algorithm>
#include <utility>

namespace takt::ft12 {

/// The questions to one station whose answers may still come, on a path that delays and loses but keeps the order.
///
/// Answers carry no number. All that can be told is whether one is the status of the link, so each is put down to the
/// oldest open question of its sort, and those before that are lost.
class OpenQuestions {
public:
    /// No answer can come that would pass for that to a poll, to data or to a reset.
    bool is_settled() const { return others_ == 0; }

    void asked_status() { add(others_ == 0 ? statuses_before_ : statuses_after_, 1); }

    void asked_other() {
        add(statuses_before_, std::exchange(statuses_after_, 0));
        add(others_, 1);
    }

    void heard_status() {
        if (statuses_before_ == 0) drop_others();
        if (statuses_before_ != 0) --statuses_before_;
    }

    void heard_other() {
        if (others_ == 0) return;
        statuses_before_ = 0;
        if (--others_ == 0) drop_others();
    }

private:
    /// Of more than that, the oldest are taken for lost.
    static constexpr unsigned most = 64;

    static void add(unsigned& count, unsigned more) { count = std::min(count + more, most); }

    void drop_others() {
        others_ = 0;
        statuses_before_ = std::exchange(statuses_after_, 0);
    }

    // In the order in which they were asked.
    unsigned statuses_before_ = 0;
    unsigned others_ = 0;
    unsigned statuses_after_ = 0;
};

}  // namespace takt::ft12
