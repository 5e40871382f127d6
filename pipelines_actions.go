package gitlabci

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/pace"
)

// CancelTree cancels every unfinished pipeline in a tree: the pipeline itself, its
// children, and those that it triggered in other projects. It goes on past a
// refusal, and returns all errors joined. It does not wait for the jobs to stop.
//
// GitLab ignores the cancel of a pipeline that it shows as finished, as it still
// does just after a retry. CancelTree then cancels the jobs one by one. A trigger
// job cannot be canceled that way, so if one is about to start, CancelTree waits
// up to two minutes for the status to catch up.
//
// To cancel on Ctrl-C, pass a context that the signal has not ended; see
// [context.WithoutCancel].
func (s *PipelinesService) CancelTree(ctx context.Context, project Project, pipelineID int64) error {
	p, _ := s.client.newPoller(nil) // only options can be wrong
	p.await("a trigger job below pipeline %d, in order to cancel it", pipelineID)
	var (
		pass    *cancellation
		waiting pace.Stopwatch
	)
	err := p.until(ctx, func(ctx context.Context) (bool, error) {
		pass = &cancellation{tree: p.client.newTreeReader(), visited: map[int64]bool{}}
		pass.cancel(ctx, &treeNode{project: project, id: pipelineID})
		return pass.unstarted == nil || p.pace.HasLasted(&waiting, "", longestLag), nil
	})
	if job := pass.unstarted; err == nil && job != nil {
		err = errs.New(ErrConflict, "trigger job %q (%d) cannot be canceled while GitLab shows its pipeline as finished", job.Name, job.ID)
	}
	return errors.Join(append(pass.errs, err)...)
}

// cancellation is one pass over a tree.
type cancellation struct {
	tree *treeReader

	mu        sync.Mutex
	visited   map[int64]bool
	errs      []error
	unstarted *Job // a trigger job that could not be canceled, and may yet start a pipeline
}

func (c *cancellation) note(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.errs = append(c.errs, err)
}

func (c *cancellation) isFirstVisit(pipelineID int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	first := !c.visited[pipelineID]
	c.visited[pipelineID] = true
	return first
}

// cancel stops a pipeline before it lists the trigger jobs, so that none can
// start a pipeline that it does not see.
func (c *cancellation) cancel(ctx context.Context, n *treeNode) {
	if !c.isFirstVisit(n.id) {
		return
	}
	if err := c.tree.read(ctx, n, parts{pipeline: true}); err != nil {
		c.note(err)
		return
	}
	cancelable := !n.Pipeline.Status.Finished() && n.Pipeline.Status != StatusCanceling
	if cancelable {
		_, err := c.tree.client.Pipelines.Cancel(ctx, n.project, n.id)
		c.note(err)
	} else {
		c.note(c.tree.read(ctx, n, parts{jobs: true}))
	}
	// The pipeline of a trigger job that was retried can still be running.
	c.note(c.tree.read(ctx, n, parts{triggers: true, retried: true}))
	if !cancelable {
		c.cancelJobs(ctx, n)
	}

	var below sync.WaitGroup
	for _, trigger := range n.TriggerJobs {
		if down := trigger.DownstreamPipeline; down != nil {
			below.Go(func() { c.cancel(ctx, c.tree.nodeOf(down, n)) })
		}
	}
	below.Wait()
}

// cancelJobs takes the jobs that wait before those that run, because the end of
// one job can start the next. It leaves optional manual jobs, which a finished
// pipeline may well have.
func (c *cancellation) cancelJobs(ctx context.Context, n *treeNode) {
	waits := func(j *Job) bool { return j.Status == StatusCreated || isGate(j) }
	runs := func(j *Job) bool { return isActive(j) && j.Status != StatusCanceling }
	for _, isDue := range []func(*Job) bool{waits, runs} {
		for _, job := range slices.Backward(n.allJobs()) {
			switch {
			case !isDue(job):
			case !job.IsTrigger:
				_, err := c.tree.client.Jobs.Cancel(ctx, n.project, job.ID, nil)
				c.note(err)
			case job.DownstreamPipeline == nil: // any other ends with its pipeline
				c.mu.Lock()
				c.unstarted = job
				c.mu.Unlock()
			}
		}
	}
}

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
// Retrying a trigger job starts a whole new pipeline, so RetryFailed does that
// only when no job downstream explains the failure. A downstream pipeline that it
// cannot read is an error.
//
// It goes on past an error, and then returns all errors joined. Calling it again
// finishes the work, and does not touch the attempts that are under way.
func (s *PipelinesService) RetryFailed(ctx context.Context, project Project, pipelineID int64, opts *RetryFailedOptions) ([]*Job, error) {
	only := orZero(opts).Only
	t := s.client.newTreeReader()
	// One retry downstream sets the trigger job going again, with other failures still below it.
	follows := func(j *Job) bool { return !j.AllowFailure && (j.Status == StatusFailed || !j.Status.Finished()) }
	all, err := t.walk(ctx, t.node(project, pipelineID), walk{parts: always(everyPart), follows: follows})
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
			attempt, err := s.client.Jobs.Retry(ctx, n.project, job.ID, nil)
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
