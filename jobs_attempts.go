package gitlabci

import (
	"context"
	"slices"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// latestAttempt returns a job as its pipeline lists it now, or the attempt that has
// replaced it, or nil. Not every reply says which kind of job it is.
func (s *JobsService) latestAttempt(ctx context.Context, project Project, pipelineID int64, job *Job) (*Job, error) {
	lists := []*Pager[*Job]{s.ListForPipeline(project, pipelineID, nil), s.ListTriggerJobs(project, pipelineID, nil)}
	if job.IsTrigger {
		slices.Reverse(lists)
	}
	for _, list := range lists {
		for other, err := range list.All(ctx) {
			if err != nil || other.ID == job.ID || other.ID > job.ID && other.Name == job.Name {
				return other, err
			}
		}
	}
	return nil, nil
}

// checkAttempt is [ErrConflict] if a retry has replaced a job, or if it no longer fits.
func (s *JobsService) checkAttempt(ctx context.Context, project Project, pipelineID int64, job *Job, fits func(now *Job) bool) error {
	now, err := s.latestAttempt(ctx, project, pipelineID, job)
	if now != nil && (now.ID != job.ID || !fits(now)) {
		return errs.New(ErrConflict, "job %q (%d) has been run again since it was read", job.Name, job.ID)
	}
	return err
}
