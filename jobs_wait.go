package gitlabci

import (
	"context"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Wait returns a job once it is finished or manual. A failed job is a result,
// not an error. Wait follows one attempt, and a retry is another job with an id
// of its own. For a trigger job, use [PipelinesService.Watch].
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

// jobWait is the polling of one job, for Wait and FollowLog.
type jobWait struct {
	*treeWait
	project Project
	id      int64
	job     *Job // as last seen
}

func (s *JobsService) newJobWait(project Project, jobID int64, opts *WaitOptions) (*jobWait, error) {
	p, err := s.client.newPoller(opts)
	if err != nil {
		return nil, err
	}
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

// Find returns the newest attempt of the job or trigger job with that name, or
// [ErrNotFound]. It looks in the pipeline and then, level by level, in those
// that it triggered; [Job.Pipeline] tells where the job is. A job token may call it.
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
