package gitlabci

import (
	"context"
	"fmt"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/pace"
)

// Wait returns a job once it is finished or manual. A failed job is a result,
// not an error. Wait follows one attempt, and a retry is another job with an id
// of its own. To follow retries, or a trigger job, use [JobsService.WaitFor].
func (s *JobsService) Wait(ctx context.Context, project Project, jobID int64, opts *WaitOptions) (*Job, error) {
	w, err := s.newJobWait(project, jobID, opts)
	if err != nil {
		return nil, err
	}
	if err := w.until(ctx, w.poll); err != nil {
		return nil, err
	}
	return w.job, nil
}

// jobWait is the polling of one job, for Wait, WaitFor and FollowLog.
type jobWait struct {
	*treeWait
	project Project
	id      int64
	job     *Job // as last seen
	inDoubt pace.Stopwatch
}

func (s *JobsService) newJobWait(project Project, jobID int64, opts *WaitOptions) (*jobWait, error) {
	p, err := s.client.newPoller(opts)
	if err != nil {
		return nil, err
	}
	p.await("job %d", jobID)
	return &jobWait{treeWait: p.newTreeWait(), project: project, id: jobID}, nil
}

func (w *jobWait) poll(ctx context.Context) (ended bool, err error) {
	job, err := w.client.Jobs.Get(ctx, w.project, w.id)
	if err != nil {
		return false, err
	}
	w.job = job
	w.saw("job", w.id, job.Status)
	if job.Status == StatusCreated && job.Pipeline != nil {
		return false, w.checkBlocked(ctx, w.tree.node(w.project, job.Pipeline.ID))
	}
	return w.endsAt(job.Status), nil
}

// WaitFor is [JobsService.Wait] for a job that you hold, wherever it is in a tree of
// pipelines. It takes a trigger job too, whether or not IsTrigger is set. It follows
// retries, and returns the last attempt. Since retry: replaces a job just after it has
// failed, a failure takes a few seconds to confirm. A job token may call it.
//
// A trigger job with no strategy succeeds as soon as its pipeline has been made, so look
// at its DownstreamPipeline too. The job must have its Pipeline, as every job from GitLab has.
func (s *JobsService) WaitFor(ctx context.Context, job *Job, opts *WaitOptions) (*Job, error) {
	if job == nil || job.Pipeline == nil || s.client.projectOf(job.Pipeline, "") == "" {
		return nil, errs.Invalid("the job needs a Pipeline with its ID and ProjectID")
	}
	w, err := s.newJobWait(s.client.projectOf(job.Pipeline, ""), job.ID, opts)
	if err != nil {
		return nil, err
	}
	w.job = job
	w.saw("job", job.ID, job.Status)
	pipeline := w.tree.node(w.project, job.Pipeline.ID)
	if err := w.until(ctx, func(ctx context.Context) (bool, error) { return w.pollAttempts(ctx, pipeline) }); err != nil {
		return nil, err
	}
	return w.job, nil
}

func (w *jobWait) pollAttempts(ctx context.Context, pipeline *treeNode) (ended bool, err error) {
	if w.pace.InDebt() { // The lists are long, and there is no cheaper way to look.
		return false, nil
	}
	job, err := w.client.Jobs.latestAttempt(ctx, w.project, pipeline.id, w.job)
	if job == nil {
		if err == nil && w.pace.HasLasted(&w.inDoubt, "missing", longestLag) { // A replica may lack it for a while.
			err = errs.New(ErrNotFound, "pipeline %d has no job %d, or the token may not read its jobs", pipeline.id, w.job.ID)
		}
		return false, err
	}
	// A replica can show a job as it was before its play.
	isBehind := job.ID == w.job.ID && job.Status == StatusManual && job.DownstreamPipeline == nil && isActive(w.job)
	if isBehind && !w.pace.HasLasted(&w.inDoubt, "behind", longestLag) {
		return false, nil
	}
	w.job = job
	w.saw("job", job.ID, job.Status)
	switch state := fmt.Sprint(job.ID, job.Status); {
	case w.endsAt(job.Status) && lagsBehind(job):
		return w.pace.HasLasted(&w.inDoubt, state, longestLag), nil
	case job.Status == StatusFailed:
		return w.pace.HasLasted(&w.inDoubt, state, confirmAfter), nil
	}
	w.inDoubt = pace.Stopwatch{}
	switch down := job.DownstreamPipeline; {
	case job.Status == StatusCreated:
		return false, w.checkBlocked(ctx, pipeline)
	case isActive(job) && down != nil:
		return false, w.checkBlocked(ctx, w.tree.node(w.client.projectOf(down, w.project), down.ID))
	}
	return w.endsAt(job.Status), nil
}

// Find returns the newest attempt of the job or trigger job with that name, or
// [ErrNotFound]. It looks in the pipeline and then, level by level, in those
// that it triggered; [Job.Pipeline] tells where the job is. A job token may call it.
//
// A name is unique only within one pipeline. If the children staging and production
// each have a job deploy, Find picks the newer and does not say so. Before you play a
// job, look through [PipelineTree.AllJobs] for others of its name.
func (s *JobsService) Find(ctx context.Context, project Project, pipelineID int64, name string) (*Job, error) {
	if name == "" {
		return nil, errs.Invalid("name is empty")
	}
	var found *Job
	var unread error
	tree := s.client.newTreeReader()
	_, err := tree.walk(ctx, tree.node(project, pipelineID), walk{parts: always(jobLists), enough: func(level []*treeNode) bool {
		for _, n := range level {
			if n.Err != nil && (unread == nil || isTransient(n.Err)) {
				unread = n.Err
			}
			for _, job := range n.allJobs() {
				if job.Name == name && (found == nil || job.ID > found.ID) {
					found = job
				}
			}
		}
		return found != nil
	}})
	switch {
	case err != nil:
		return nil, err
	case found != nil:
		return found, nil
	case isTransient(unread):
		return nil, unread // the job may well be there
	case unread != nil:
		return nil, errs.New(ErrNotFound, "no job named %q in pipeline %d, as far as it can be read: %s", name, pipelineID, unread.Error())
	}
	return nil, errs.New(ErrNotFound, "no job named %q in pipeline %d", name, pipelineID)
}
