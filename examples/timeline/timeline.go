package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

// bar is one job's row. Its times are zero if the job never started.
type bar struct {
	job                    *gitlabci.Job
	depth                  int
	slow                   bool
	queued, started, ended time.Time
}

// bars lists a pipeline's jobs, each trigger job followed by what it triggered.
func bars(tree *gitlabci.PipelineTree, depth int, slow bool) (all []bar) {
	var own []*bar
	for _, job := range slices.Concat(tree.Jobs, tree.TriggerJobs) {
		b := &bar{job: job, depth: depth}
		if !job.StartedAt.IsZero() {
			b.queued, b.started, b.ended = job.StartedAt.Add(-job.QueuedDuration.Duration()), job.StartedAt, job.StartedAt.Add(job.Duration.Duration())
		}
		own = append(own, b)
	}
	slices.SortFunc(own, func(a, b *bar) int { return cmp.Compare(a.job.ID, b.job.ID) })
	if slow {
		markSlowPath(own)
	}
	for _, b := range own {
		all = append(all, *b)
		if down := triggeredBy(b.job, tree); down != nil {
			all = append(all, bars(down, depth+1, b.slow)...)
		}
	}
	return all
}

// triggeredBy returns the pipeline that one of a tree's jobs started, or nil.
func triggeredBy(job *gitlabci.Job, tree *gitlabci.PipelineTree) *gitlabci.PipelineTree {
	for _, down := range tree.Downstream {
		if p := job.DownstreamPipeline; p != nil && p.ID == down.Pipeline.ID {
			return down
		}
	}
	return nil
}

// markSlowPath goes back from the last job to end, each time to the last one that
// ended before it was queued: most likely the one that it waited for.
func markSlowPath(bars []*bar) {
	for next := (*bar)(nil); ; next.slow = true {
		var last *bar
		for _, b := range bars {
			before := next == nil || !b.ended.After(next.queued.Add(time.Second))
			if !b.started.IsZero() && !b.slow && before && (last == nil || b.ended.After(last.ended)) {
				last = b
			}
		}
		if next = last; next == nil {
			return
		}
	}
}

func draw(out io.Writer, tree *gitlabci.PipelineTree, width int) error {
	all, start := bars(tree, 0, true), tree.Pipeline.CreatedAt
	total := time.Second
	for _, b := range all {
		total = max(total, b.ended.Sub(start))
	}
	column := func(t time.Time) int {
		return min(max(int(math.Round(float64(width)*t.Sub(start).Seconds()/total.Seconds())), 0), width)
	}

	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n  JOB\t0s%*s\tQUEUED\tRAN\tSTATUS\n", width-2, total.Round(time.Second))
	for _, b := range all {
		status := string(b.job.Status)
		if b.job.IsTrigger && b.job.FailureReason != "" && b.job.FailureReason != gitlabci.FailureReasonUnknownFailure {
			status += ": " + strings.ReplaceAll(string(b.job.FailureReason), "_", " ") // It has no log to look in.
		}
		mark, picture, queued, ran := " ", "", "-", "-"
		if b.slow {
			mark = "*"
		}
		if !b.started.IsZero() {
			from := min(column(b.started), width-1)
			wait := min(column(b.queued), from)
			picture = strings.Repeat(" ", wait) + strings.Repeat("░", from-wait) + strings.Repeat("█", max(column(b.ended)-from, 1))
			queued, ran = b.started.Sub(b.queued).Round(time.Second).String(), b.ended.Sub(b.started).Round(time.Second).String()
		}
		fmt.Fprintf(table, "%s %s%s\t%s\t%s\t%s\t%s\n", mark, strings.Repeat("  ", b.depth), cli.Plain(b.job.Name), picture, queued, ran, cli.Plain(status))
	}
	fmt.Fprintln(table, "\n  ░ queued   █ running   * the slow path")
	return table.Flush()
}
