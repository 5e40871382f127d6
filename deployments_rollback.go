package gitlabci

import (
	"context"
	"errors"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Redeploy runs a past deployment's job again, which is how GitLab rolls back,
// and returns the new attempt. GitLab makes a new deployment for it a little
// later. No other job runs, so the artifacts that this one needs must still exist.
//
// GitLab retries a job only once. If that has happened, as after an earlier
// rollback, Redeploy retries the job's latest attempt instead, or plays it if it
// is waiting for a person. If that attempt is still under way, the error is
// [ErrConflict]. Where deployments need approval, the new attempt is manual: have
// it approved, and then call Redeploy again.
//
// A deployment without a job is [ErrInvalid]. The error is [ErrForbidden] if the
// job has never finished, if it is archived, or if the project forbids rollbacks.
func (s *DeploymentsService) Redeploy(ctx context.Context, project Project, deploymentID int64) (*Job, error) {
	deployment, err := s.Get(ctx, project, deploymentID)
	if err != nil {
		return nil, err
	}
	job := deployment.Deployable
	if job == nil {
		return nil, errs.New(ErrInvalid, "deployment %d has no job to run again: it was recorded through the API, or its pipeline was deleted", deploymentID)
	}
	attempt, refusal := s.client.Jobs.Retry(ctx, project, job.ID, nil)
	if !errors.Is(refusal, ErrForbidden) || job.Pipeline == nil {
		return attempt, refusal
	}

	switch latest, err := s.latestAttempt(ctx, project, job); {
	case err != nil:
		return nil, err
	case latest.ID == job.ID:
		return nil, refusal
	case latest.Status.Finished():
		return s.client.Jobs.Retry(ctx, project, latest.ID, nil)
	case latest.Status == StatusManual:
		return s.client.Jobs.Play(ctx, project, latest.ID, nil)
	default:
		return nil, errs.New(ErrConflict, "deployment %d is already being run again by job %d, whose status is %q", deploymentID, latest.ID, latest.Status)
	}
}

// latestAttempt returns the job that has replaced this one in its pipeline, or
// else the job itself. A deployment does not say which kind of job it has.
func (s *DeploymentsService) latestAttempt(ctx context.Context, project Project, job *Job) (*Job, error) {
	jobs := s.client.Jobs
	for _, list := range []*Pager[*Job]{jobs.ListForPipeline(project, job.Pipeline.ID, nil), jobs.ListTriggerJobs(project, job.Pipeline.ID, nil)} {
		for other, err := range list.All(ctx) {
			if err != nil || other.Name == job.Name {
				return other, err
			}
		}
	}
	return job, nil
}
