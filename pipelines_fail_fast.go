package gitlabci

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// FailedError ends a wait that has [WaitOptions.FailFast] set.
type FailedError struct {
	// Jobs are the innermost jobs that failed, and not the trigger jobs above them.
	// [Job.Pipeline] tells where each one is. There are none if the pipeline failed
	// for another reason, which [PipelinesService.Failures] can tell.
	Jobs []*Job
}

// Error names the jobs.
func (e *FailedError) Error() string {
	if len(e.Jobs) == 0 {
		return "gitlabci: the pipeline has failed, but none of its jobs is known to have"
	}
	return "gitlabci: the pipeline fails because of " + jobNames(e.Jobs, " and ")
}

// failureCheckEvery spares every other poll at the default pace. With the pause to the
// next poll and the time to confirm it, a failure in a small tree is noticed within 30 s.
const failureCheckEvery = 14 * time.Second

// failureCheck is what one look for failed jobs leaves to the next.
type failureCheck struct {
	next      time.Time
	firstSeen map[int64]time.Time // by job id
}

// checkFailed returns a *FailedError if the caller asked for one, and a pipeline that
// is still under way is bound to fail.
func (w *treeWait) checkFailed(ctx context.Context, top *treeNode) error {
	if !w.FailFast || w.pace.InDebt() || time.Now().Before(w.failed.next) {
		return nil
	}
	var next time.Time
	if w.Interval == 0 && w.Wake == nil {
		next = time.Now().Add(failureCheckEvery)
	}
	nodes, _ := w.tree.walk(ctx, top, walk{parts: w.reread, follows: canFailPipeline})
	seen := w.failed.firstSeen
	w.failed = failureCheck{next: next, firstSeen: map[int64]time.Time{}}
	var confirmed []*Job
	for _, job := range fatalJobs(slices.DeleteFunc(slices.Clone(nodes), func(n *treeNode) bool { return isTransient(n.Err) })) {
		w.failed.firstSeen[job.ID], w.failed.next = cmp.Or(seen[job.ID], time.Now()), time.Time{}
		if w.pace.Reached(w.failed.firstSeen[job.ID].Add(confirmAfter)) && !seen[job.ID].IsZero() {
			confirmed = append(confirmed, job)
		}
	}
	if len(confirmed) > 0 {
		return &FailedError{Jobs: confirmed}
	}
	return outageIn(ctx, errorsOf(nodes)...)
}

// verdictOn returns the *FailedError, if one is due, for a pipeline that is at rest and
// whose tree is up to date.
func (w *treeWait) verdictOn(ctx context.Context, top *treeNode) error {
	if !w.FailFast {
		return nil
	}
	nodes, _ := w.tree.walk(ctx, top, walk{parts: always(parts{}), follows: canFailPipeline})
	if jobs := fatalJobs(nodes); len(jobs) > 0 || top.Pipeline.Status == StatusFailed {
		return &FailedError{Jobs: jobs}
	}
	return nil
}

// canFailPipeline reports whether a job has failed its pipeline, or still can. A trigger
// job that does not wait for its own pipeline has succeeded already, and one that does
// is set going again by a single retry downstream, with other failures still below it.
func canFailPipeline(job *Job) bool {
	return !job.AllowFailure && (job.Status == StatusFailed || !job.Status.Finished())
}

// fatalJobs returns the innermost failed jobs of the pipelines that canFailPipeline leads to.
func fatalJobs(nodes []*treeNode) (fatal []*Job) {
	explained := map[*Job]bool{} // the trigger jobs with a failure below them
	for _, n := range slices.Backward(nodes) {
		for _, job := range n.allJobs() {
			isOwn := job.Status == StatusFailed && !job.AllowFailure && !explained[job] && !lagsBehind(job)
			if isOwn {
				fatal = append(fatal, job)
			}
			if isOwn || explained[job] {
				explained[n.trigger] = true
			}
		}
	}
	return oldestJobsFirst(fatal)
}
