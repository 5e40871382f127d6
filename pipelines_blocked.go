package gitlabci

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/pace"
)

// BlockedError ends a wait that has [WaitOptions.FailIfBlocked] set.
type BlockedError struct {
	// Jobs are the manual jobs in the way. [Job.Pipeline] tells where each one is.
	Jobs []*Job
}

// Error names the jobs.
func (e *BlockedError) Error() string {
	return "gitlabci: nothing can move until a person plays " + jobNames(e.Jobs, " or ")
}

func jobNames(jobs []*Job, separator string) string {
	names := make([]string, len(jobs))
	for i, job := range jobs {
		names[i] = fmt.Sprintf("%q (job %d)", job.Name, job.ID)
	}
	return strings.Join(names, separator)
}

const (
	blockCheckEvery = 20 * time.Second
	// blockedAfter is how long nothing must change. Until then, GitLab may just be
	// late in queueing a job.
	blockedAfter = 65 * time.Second
)

// blockCheck is what one look for a blocked tree leaves to the next.
type blockCheck struct {
	next      time.Time
	unchanged pace.Stopwatch
}

// checkBlocked returns a *BlockedError if the caller asked for one, and manual jobs
// hold up all that top waits for.
func (w *treeWait) checkBlocked(ctx context.Context, top *treeNode) error {
	if !w.FailIfBlocked || w.pace.InDebt() || time.Now().Before(w.blocked.next) {
		return nil
	}
	// The status manual says enough of a pipeline, until its jobs have to be named.
	nodes, err := w.readWhileBlocked(ctx, top, func(j *Job) bool { return holdsUp(j) && j.DownstreamPipeline.Status != StatusManual })
	if len(nodes) > 0 {
		if !w.pace.HasLasted(&w.blocked.unchanged, stateOf(nodes...), blockedAfter) {
			w.blocked.next = time.Now().Add(min(blockCheckEvery, blockedAfter-w.blocked.unchanged.Elapsed()))
			return nil
		}
		nodes, err = w.readWhileBlocked(ctx, top, holdsUp)
	}
	if err != nil {
		return err
	}
	var gates []*Job
	for _, n := range nodes {
		gates = append(gates, slices.DeleteFunc(n.allJobs(), func(j *Job) bool { return !isGate(j) || j.DownstreamPipeline != nil })...)
	}
	if len(gates) > 0 {
		return &BlockedError{Jobs: gates}
	}
	w.blocked = blockCheck{next: time.Now().Add(blockCheckEvery)}
	return nil
}

// readWhileBlocked stops at the first pipeline that can move, and then returns none.
func (w *treeWait) readWhileBlocked(ctx context.Context, top *treeNode, follows func(*Job) bool) ([]*treeNode, error) {
	canMove := func(nodes []*treeNode) bool { return slices.ContainsFunc(nodes, (*treeNode).canMove) }
	nodes, _ := w.tree.walk(ctx, top, walk{parts: w.reread, follows: follows, enough: canMove, oneByOne: true})
	if canMove(nodes) {
		return nil, outageIn(ctx, errorsOf(nodes)...)
	}
	return nodes, nil
}

// holdsUp reports whether a job keeps its pipeline from ending.
func holdsUp(job *Job) bool { return isActive(job) || isGate(job) }

// canMove reports whether a pipeline may go on with no help from a person, or from a
// pipeline below. One that we cannot read may well be running.
func (n *treeNode) canMove() bool {
	jobs := n.allJobs()
	return n.Err != nil || !slices.ContainsFunc(jobs, holdsUp) ||
		slices.ContainsFunc(jobs, func(j *Job) bool { return isActive(j) && j.DownstreamPipeline == nil })
}
