// The text format of Prometheus, version 0.0.4.

#include "server/routes.hpp"

namespace takt::web {
namespace {

/// A label knows only the escapes \\, \" and \n, and must be UTF-8. Names have no control characters.
std::string label(std::string_view key, std::string_view value) {
    std::string quoted = json_string(value);
    for (std::size_t at = quoted.find('\\'); at != std::string::npos; at = quoted.find('\\', at + 2))
        if (quoted[at + 1] == 'u') quoted.replace(at, 6, "\xEF\xBF\xBD");
    return fmt::format("{}={}", key, quoted);
}

class Metrics {
public:
    /// Begins a metric, to which the samples that follow belong.
    void begin(std::string_view name, std::string_view type, std::string_view help) {
        name_ = name;
        text += fmt::format("# HELP takt_{0} {2}\n# TYPE takt_{0} {1}\n", name, type, help);
    }

    template <class Number>
    void add(std::string_view labels, Number value, std::string_view suffix = {}) {
        text += labels.empty() ? fmt::format("takt_{}{} {}\n", name_, suffix, value)
                               : fmt::format("takt_{}{}{{{}}} {}\n", name_, suffix, labels, value);
    }

    /// The bounds double from 1 us to 1 s, and are ends of the histogram's own buckets, so the counts are exact.
    void add_histogram(std::string_view labels, const Histogram& histogram) {
        std::uint64_t count = 0;
        Duration bound = 1024ns;
        for (std::size_t bucket = 0; bucket < Histogram::bucket_count && bound < 2s; ++bucket) {
            count += histogram.buckets()[bucket];
            if (Histogram::bucket_end(bucket) != bound) continue;
            add(fmt::format(R"({},le="{}")", labels, to_seconds(bound)), count, "_bucket");
            bound *= 2;
        }
        add(fmt::format(R"({},le="+Inf")", labels), histogram.count(), "_bucket");
        add(labels, to_seconds(histogram.sum()), "_sum");
        add(labels, histogram.count(), "_count");
    }

    std::string text;

private:
    std::string_view name_;
};

void add_tasks(Metrics& metrics, const Snapshot& snapshot) {
    const auto each = [&](const std::function<void(const std::string&, const TaskStatistics&)>& add) {
        for (std::size_t index = 0; const TaskCopy& task : snapshot.tasks)
            add(label("task", snapshot.layout.tasks[index++].name), task.statistics);
    };
    metrics.begin("task_scan_seconds", "histogram", "How long scans take.");
    each([&](const auto& task, const auto& statistics) { metrics.add_histogram(task, statistics.execution_time); });
    metrics.begin("task_jitter_seconds", "histogram", "How late scans start.");
    each([&](const auto& task, const auto& statistics) { metrics.add_histogram(task, statistics.start_jitter); });
    metrics.begin("task_overruns_total", "counter", "Scans that ended after the next was due.");
    each([&](const auto& task, const auto& statistics) { metrics.add(task, statistics.overruns); });
    metrics.begin("task_skipped_cycles_total", "counter", "Cycles left out because of overruns.");
    each([&](const auto& task, const auto& statistics) { metrics.add(task, statistics.skipped); });
}

void add_links(Metrics& metrics, const Snapshot& snapshot) {
    const auto each = [&](const std::function<std::uint64_t(const LinkStatus&)>& value) {
        for (const Layout::Block& block : snapshot.layout.blocks)
            if (block.link) metrics.add(label("block", block.name), value(snapshot.links[*block.link].view.status));
    };
    metrics.begin("link_started", "gauge", "1 while data transfer runs.");
    each([](const LinkStatus& status) { return status.state == LinkState::started ? 1U : 0U; });
    metrics.begin("link_connections", "gauge", "Open connections, standby ones included.");
    each(&LinkStatus::connections);
    metrics.begin("link_frames_sent_total", "counter", "Frames of every kind.");
    each(&LinkStatus::frames_sent);
    metrics.begin("link_frames_received_total", "counter", "Frames of every kind.");
    each(&LinkStatus::frames_received);
    metrics.begin("link_frame_errors_total", "counter", "Damaged frames, protocol errors and missing answers.");
    each(&LinkStatus::frame_errors);
}

void add_buffers(Metrics& metrics, const Snapshot& snapshot) {
    const auto each = [&](double BufferState::* value) {
        for (std::size_t index = 0; index < snapshot.layout.blocks.size(); ++index)
            if (const auto buffer = buffer_of(snapshot, index); buffer && snapshot.layout.blocks[index].link)
                metrics.add(label("block", snapshot.layout.blocks[index].name), *buffer.*value);
    };
    metrics.begin("buffer_events", "gauge", "Events that a station's peer has not acknowledged.");
    each(&BufferState::fill);
    metrics.begin("buffer_lost_events_total", "counter", "Events that were lost for want of room.");
    each(&BufferState::lost);
}

void add_tables(Metrics& metrics, const Snapshot& snapshot) {
    const auto each = [&](std::int64_t TableCopy::* value) {
        for (std::size_t index = 0; const TableCopy& table : snapshot.tables)
            metrics.add(label("table", snapshot.layout.tables[index++]), table.*value);
    };
    metrics.begin("points", "gauge", "Points in a table.");
    each(&TableCopy::count);
    metrics.begin("points_forced", "gauge", "Points that are forced.");
    each(&TableCopy::forced);
    metrics.begin("points_bad", "gauge", "Points that have a quality flag.");
    each(&TableCopy::bad);
}

}  // namespace

Response show_metrics(const Snapshot& snapshot, Mode mode) {
    Metrics metrics;
    metrics.begin("running", "gauge", "1 in RUN, 0 in STOP.");
    metrics.add({}, mode == Mode::run ? 1 : 0);
    metrics.begin("start_time_seconds", "gauge", "When the runtime started, since 1970.");
    metrics.add({}, snapshot.feed.start_time.load().time_since_epoch() / 1s);
    add_tasks(metrics, snapshot);
    add_links(metrics, snapshot);
    add_buffers(metrics, snapshot);
    add_tables(metrics, snapshot);

    metrics.begin("log_lines_total", "counter", "Lines of the diagnostic log.");
    for (std::size_t severity = 1; const std::string_view name : {"info", "warning", "error"})
        metrics.add(label("severity", name), snapshot.lines_by_severity[severity++]);
    metrics.begin("web_dropped_total", "counter", "What the web server has missed, as it fell behind.");
    metrics.add(label("kind", "telegrams"), snapshot.feed.dropped_telegrams.load());
    metrics.add(label("kind", "log"), snapshot.feed.dropped_lines.load());
    return {.content_type = "text/plain; version=0.0.4; charset=utf-8", .body = std::move(metrics.text)};
}

}  // namespace takt::web
