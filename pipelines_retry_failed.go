package gitlabci

import (
	"context"
	"errors"
	"time"
)

// RetryFailedOptions varies [PipelinesService.RetryFailed].
type RetryFailedOptions struct {
	// Only picks the failed jobs to retry, for instance by
	// [FailureReason.Infrastructure]. Nil picks them all.
	Only func(*Job) bool `json:"-"`
}

// RetryFailed retries the jobs that failed a tree of pipelines, each in the
// pipeline where it is, and returns the new attempts. It leaves alone canceled
// jobs, jobs that may fail, and pipelines whose trigger job does not wait for them.
//
// A manual job that failed runs again at once, with no new play. If it deploys, it does
// so even over a newer deployment, so leave such jobs out with Only.
//
// Retrying a trigger job starts a whole new pipeline, so RetryFailed does that
// only when no job downstream explains the failure. A downstream pipeline that it
// cannot read is an error.
//
// It goes on past an error, and then returns all errors joined. Calling it again
// finishes the work, and does not touch the attempts that are under way.
func (s *PipelinesService) RetryFailed(ctx context.Context, project Project, pipelineID int64, opts *RetryFailedOptions) ([]*Job, error) {
	only := orZero(opts).Only
	t := s.client.newTreeReader()
	readAt := time.Now()
	all, err := t.walk(ctx, t.node(project, pipelineID), walk{parts: always(everyPart), follows: canFailPipeline})
	if err != nil {
		return nil, err
	}

	attempts, failures := []*Job{}, []error(nil)
	for _, n := range all {
		failures = append(failures, n.Err)
		for _, job := range n.allJobs() {
			if job.Status != StatusFailed || job.AllowFailure || !t.isOwnFailure(job) || only != nil && !only(job) {
				continue
			}
			r := retryJob(n.project, job.ID).recheckAfterPause(readAt, func(ctx context.Context) error { return s.checkStillDue(ctx, n, job) })
			attempt, err := call[Job](ctx, s.client, r)
			if err != nil && ctx.Err() != nil {
				return nil, errors.Join(append(failures, err)...)
			} else if err != nil {
				failures = append(failures, err)
				continue
			}
			attempt.IsTrigger = job.IsTrigger
			attempts = append(attempts, attempt)
		}
	}
	if err := errors.Join(failures...); err != nil {
		return nil, err
	}
	return attempts, nil
}

// checkStillDue covers what GitLab does not. It refuses to retry a job twice, but not a
// trigger job that has passed since, or a job in a pipeline that a retry has replaced.
func (s *PipelinesService) checkStillDue(ctx context.Context, n *treeNode, job *Job) (err error) {
	if job.DownstreamPipeline != nil {
		err = s.client.Jobs.checkAttempt(ctx, n.project, n.id, job, func(now *Job) bool { return now.Status == StatusFailed && !lagsBehind(now) })
	}
	for ; err == nil && n.parent != nil; n = n.parent {
		err = s.client.Jobs.checkAttempt(ctx, n.parent.project, n.parent.id, n.trigger, canFailPipeline)
	}
	return err
}

// isOwnFailure reports whether only a retry of the job itself can help. That is
// not so for a trigger job whose pipeline has a failed job, or is running again.
func (t *treeReader) isOwnFailure(job *Job) bool {
	if job.DownstreamPipeline == nil {
		return true
	}
	down := t.nodes[job.DownstreamPipeline.ID]
	if down.Err != nil || !down.Pipeline.Status.Finished() || down.Pipeline.Status == StatusSuccess {
		return false
	}
	status := combinedStatus(down.allJobs())
	return status == StatusSkipped || status == StatusCanceled // a pipeline with no jobs counts as skipped
}
