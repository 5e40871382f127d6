package main

// This file needs nothing but the library, so you can copy it into a program of your own.

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/gitlabci/gitlabci"
)

// timeline draws a pipeline with its critical path, and returns what it has drawn.
func timeline(ctx context.Context, out io.Writer, client *gitlabci.Client, project gitlabci.Project, pipelineID int64, width int) (*gitlabci.PipelineTree, error) {
	tree, err := client.Pipelines.Tree(ctx, project, pipelineID, &gitlabci.TreeOptions{IncludeRetried: true})
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(out, "Pipeline %d of %s on %s: %s\n", pipelineID, plain(project), plain(tree.Pipeline.Ref), plain(tree.Pipeline.Status))
	if !hasJobs(tree) {
		return tree, nil
	}

	// The path needs GraphQL, which takes no job token. The bars are of use without it.
	path, pathErr := client.Pipelines.CriticalPath(ctx, project, pipelineID)
	if err := cmp.Or(ctx.Err(), draw(out, bars(tree, 0, path), tree.Pipeline.CreatedAt, width)); err != nil {
		return nil, err
	}
	var held, queued, ran time.Duration
	for _, step := range path {
		held, queued, ran = held+step.Held, queued+step.Queued, ran+step.Ran
	}
	if pathErr != nil {
		fmt.Fprintf(out, "\nThe critical path cannot be read.\n  │ %s\n", plain(pathErr.Error()))
	} else if len(path) > 0 {
		fmt.Fprintf(out, "\nThe critical path was held for %s, queued for %s and ran for %s.\n", rounded(held), rounded(queued), rounded(ran))
	}
	return tree, nil
}

func hasJobs(tree *gitlabci.PipelineTree) bool { return len(tree.Jobs)+len(tree.TriggerJobs) > 0 }

// bar is the row of one attempt of a job. Its times are zero if there is nothing to draw.
type bar struct {
	job                    *gitlabci.Job
	depth                  int
	step                   *gitlabci.PathStep // nil off the critical path
	queued, started, ended time.Time
}

// bars lists a pipeline's jobs, each trigger job followed by what it triggered.
func bars(tree *gitlabci.PipelineTree, depth int, path []*gitlabci.PathStep) (all []bar) {
	jobs := slices.Concat(tree.Jobs, tree.TriggerJobs)
	slices.SortFunc(jobs, func(a, b *gitlabci.Job) int { return cmp.Compare(a.ID, b.ID) })
	for _, job := range jobs {
		b := bar{job: job, depth: depth}
		if i := slices.IndexFunc(path, func(step *gitlabci.PathStep) bool { return step.Job.ID == job.ID }); i >= 0 {
			b.step, b.ended = path[i], path[i].Job.FinishedAt
			b.started = b.ended.Add(-b.step.Ran)
			b.queued = b.started.Add(-b.step.Queued)
		} else if !job.StartedAt.IsZero() {
			b.queued, b.started, b.ended = job.StartedAt.Add(-job.QueuedDuration.Duration()), job.StartedAt, job.StartedAt.Add(job.Duration.Duration())
		}
		all = append(all, b)
		if down := triggeredBy(job, tree); down != nil {
			all = append(all, bars(down, depth+1, path)...)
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

func draw(out io.Writer, all []bar, start time.Time, width int) error {
	total := time.Second
	for _, b := range all {
		total = max(total, b.ended.Sub(start))
	}
	column := func(t time.Time) int {
		return min(max(int(math.Round(float64(width)*t.Sub(start).Seconds()/total.Seconds())), 0), width)
	}

	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n  JOB\t0s%*s\tQUEUED\tRAN\tSTATUS\n", width-2, rounded(total))
	for _, b := range all {
		status := string(b.job.Status)
		if b.job.IsTrigger && b.job.FailureReason != "" && b.job.FailureReason != gitlabci.FailureReasonUnknownFailure {
			status += ": " + strings.ReplaceAll(string(b.job.FailureReason), "_", " ") // It has no log to look in.
		}
		mark, picture, queued, ran := " ", "", "-", "-"
		if b.step != nil {
			mark = "*"
		}
		if !b.started.IsZero() {
			from := min(column(b.started), width-1)
			wait := min(column(b.queued), from)
			picture, queued = strings.Repeat(" ", wait)+strings.Repeat("░", from-wait), rounded(b.started.Sub(b.queued))
			if !b.job.StartedAt.IsZero() { // A step of the path may have found no runner.
				picture, ran = picture+strings.Repeat("█", max(column(b.ended)-from, 1)), rounded(b.ended.Sub(b.started))
			}
		}
		fmt.Fprintf(table, "%s %s%s\t%s\t%s\t%s\t%s\n", mark, strings.Repeat("  ", b.depth), plain(b.job.Name), picture, queued, ran, plain(status))
	}
	fmt.Fprintln(table, "\n  ░ queued   █ running   * the critical path")
	return table.Flush()
}

func rounded(d time.Duration) string { return d.Round(time.Second).String() }

// plain spells out the characters of other people's text that a terminal would act on.
func plain[S ~string](text S) (safe string) {
	for _, r := range string(text) {
		if unicode.IsGraphic(r) {
			safe += string(r)
		} else {
			safe += strings.Trim(strconv.QuoteRune(r), "'")
		}
	}
	return safe
}
