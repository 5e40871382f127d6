package gitlabci

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// CancelTree cancels every unfinished pipeline in a tree: the pipeline itself, its
// children, and those that it triggered in other projects. It goes on past a
// refusal, and returns all errors joined. It does not wait for the jobs to stop.
//
// GitLab ignores the cancel of a pipeline that it shows as finished, as it still
// does just after a retry. CancelTree then cancels the jobs one by one. It also makes
// the pipeline of a trigger job that has started, even if that job is canceled first.
// So while a trigger job may yet start a pipeline, CancelTree looks again, for up to
// two minutes. A pipeline of source external cannot be canceled, which is [ErrConflict].
//
// To cancel on Ctrl-C, pass a context that the signal has not ended; see
// [context.WithoutCancel].
func (s *PipelinesService) CancelTree(ctx context.Context, project Project, pipelineID int64) error {
	p, _ := s.client.newPoller(nil) // Only options can be wrong.
	p.pace.Budget = nil             // A cancel must not queue behind the waits.
	p.await("a trigger job below pipeline %d, in order to cancel what it starts", pipelineID)
	c := &cancellation{tree: p.client.newTreeReader(), visited: map[int64]*cancelNode{}}
	due := []*cancelNode{c.firstVisit(&treeNode{project: project, id: pipelineID})}
	end := time.Now().Add(longestLag)
	err := p.until(ctx, func(ctx context.Context) (bool, error) {
		c.cancelAll(ctx, due)
		due = slices.DeleteFunc(slices.Clone(c.order), func(n *cancelNode) bool { return n.starting == nil })
		return len(due) == 0 || p.pace.Reached(end), nil
	})

	var failures []error
	for _, n := range c.order {
		failures = append(failures, n.Err)
		if job := n.starting; job != nil && err == nil && !job.Status.Finished() {
			failures = append(failures, errs.New(ErrConflict, "trigger job %q (%d) could not be canceled, and may yet start a pipeline", job.Name, job.ID))
		}
	}
	return errors.Join(append(failures, err)...)
}

type cancellation struct {
	tree *treeReader

	mu      sync.Mutex
	visited map[int64]*cancelNode
	order   []*cancelNode
}

type cancelNode struct {
	*treeNode
	canceled bool  // The cancel has been sent, whatever the status still says.
	refusal  error // of that cancel
	starting *Job  // a trigger job whose pipeline may yet appear
}

// firstVisit returns nil for a pipeline that has been visited.
func (c *cancellation) firstVisit(n *treeNode) *cancelNode {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.visited[n.id] != nil {
		return nil
	}
	c.visited[n.id] = &cancelNode{treeNode: n}
	c.order = append(c.order, c.visited[n.id])
	return c.visited[n.id]
}

// cancelAll goes on to each pipeline below as soon as it knows of it.
func (c *cancellation) cancelAll(ctx context.Context, nodes []*cancelNode) {
	var canceling sync.WaitGroup
	for _, n := range nodes {
		canceling.Go(func() {
			n.Err = c.cancel(ctx, n)
			var below []*cancelNode
			for _, trigger := range n.TriggerJobs {
				if down := trigger.DownstreamPipeline; down != nil {
					below = append(below, c.firstVisit(c.tree.nodeOf(down, n.treeNode)))
				}
			}
			c.cancelAll(ctx, slices.DeleteFunc(below, func(n *cancelNode) bool { return n == nil }))
		})
	}
	canceling.Wait()
}

// cancel stops a pipeline before it lists the trigger jobs, so that none can
// start that it does not see.
func (c *cancellation) cancel(ctx context.Context, n *cancelNode) error {
	if err := c.tree.read(ctx, n.treeNode, parts{pipeline: true}); err != nil {
		return err
	}
	isOver := n.Pipeline.Status.Finished() || n.Pipeline.Status == StatusCanceling
	var err error
	switch {
	case isOver:
		err = c.tree.read(ctx, n.treeNode, parts{jobs: true})
	case n.Pipeline.Source == SourceExternal:
		return errs.New(ErrConflict, "GitLab does not cancel pipeline %d, because it holds only the statuses of other systems", n.id)
	case !n.canceled:
		_, n.refusal = c.tree.client.Pipelines.Cancel(ctx, n.project, n.id)
		n.canceled = true
	}

	// The pipeline of a trigger job that was retried can still be running.
	listErr := c.tree.read(ctx, n.treeNode, parts{triggers: true, retried: true})
	if listErr == nil {
		n.starting = nil
	}
	for _, job := range n.TriggerJobs {
		hasStarted := job.Status == StatusRunning || job.Status == StatusCanceled && !job.StartedAt.IsZero() && (n.canceled || isRecent(job.StartedAt))
		if job.DownstreamPipeline == nil && (hasStarted || isOver && (isYetToRun(job) || isActive(job))) {
			n.starting = job
		}
	}
	if isOver {
		err = errors.Join(err, c.cancelJobs(ctx, n.treeNode))
	}
	return errors.Join(n.refusal, err, listErr)
}

// isYetToRun reports a job that has yet to run. An optional manual job is left out, since
// a finished pipeline may well have one.
func isYetToRun(job *Job) bool { return job.Status == StatusCreated || isGate(job) }

// cancelJobs takes the jobs that wait before those that run, because the end of one
// job can start the next. GitLab has no such route for a trigger job.
func (c *cancellation) cancelJobs(ctx context.Context, n *treeNode) (err error) {
	runs := func(j *Job) bool { return isActive(j) && j.Status != StatusCanceling }
	for _, isDue := range []func(*Job) bool{isYetToRun, runs} {
		for _, job := range slices.Backward(oldestJobsFirst(n.Jobs)) {
			if isDue(job) {
				_, refusal := c.tree.client.Jobs.Cancel(ctx, n.project, job.ID, nil)
				err = errors.Join(err, refusal)
			}
		}
	}
	return err
}
