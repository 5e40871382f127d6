package gitlabci

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Redeploy runs one past deployment's job again, and returns the new attempt. GitLab
// makes a new deployment for it a little later. To roll back, use
// [DeploymentsService.RollBack], since several jobs may deploy to one environment.
//
// Earlier jobs do not run again, so the artifacts that this one needs must still exist.
// Later jobs that were skipped may run after it.
//
// GitLab retries a job only once. If that has happened, as after an earlier rollback,
// Redeploy retries the job's latest attempt, with that attempt's variables, or plays
// it if it is manual. If that attempt is still under way, the error is [ErrConflict].
// Where deployments need approval, the new attempt is manual: have it approved, and
// then call Redeploy again. Until then that call is [ErrInvalid], as it is for a
// deployment without a job.
//
// The error is [ErrForbidden] if you may not deploy there, if the job has never
// finished or is archived, or if the project forbids rollbacks. After
// [ErrOutcomeUnknown], calling it again can deploy a second time.
func (s *DeploymentsService) Redeploy(ctx context.Context, project Project, deploymentID int64) (*Job, error) {
	deployment, err := s.Get(ctx, project, deploymentID)
	if err != nil {
		return nil, err
	}
	job := deployment.Deployable
	if job == nil {
		return nil, errNoJob(deployment)
	}
	attempt, refusal := s.client.Jobs.Retry(ctx, project, job.ID, nil)
	if !wasRefused(refusal, ErrForbidden) || job.Pipeline == nil {
		return attempt, refusal
	}

	readAt := time.Now()
	switch latest, err := s.client.Jobs.latestAttempt(ctx, project, job.Pipeline.ID, job); {
	case err != nil:
		return nil, err
	case latest == nil || latest.ID == job.ID:
		return nil, refusal
	case isUnderWay(latest) || latest.Status == StatusCanceling:
		return nil, errs.New(ErrConflict, "deployment %d is already being run again by job %d, whose status is %q", deploymentID, latest.ID, latest.Status)
	default:
		return s.rerun(ctx, project, job.Pipeline.ID, latest, readAt, func(context.Context) error { return nil })
	}
}

func errNoJob(d *Deployment) error {
	return errs.Invalid("deployment %d has no job to run again: it was recorded through the API, or its pipeline was deleted", d.ID)
}

// isUnderWay reports an attempt that needs neither a retry nor a play. A trigger job
// that mirrors a manual pipeline has been played already.
func isUnderWay(job *Job) bool {
	return !job.Status.Finished() && job.Status != StatusCanceling && (job.Status != StatusManual || job.DownstreamPipeline != nil)
}

// rerun retries or plays a job's latest attempt, unless that has changed since readAt.
// check is whatever else must still hold after a pause.
func (s *DeploymentsService) rerun(ctx context.Context, project Project, pipelineID int64, latest *Job, readAt time.Time, check func(context.Context) error) (*Job, error) {
	r := retryJob(project, latest.ID)
	if latest.Status == StatusManual {
		r = playJob(project, latest.ID)
	}
	attempt, err := call[Job](ctx, s.client, r.recheckAfterPause(readAt, func(ctx context.Context) error {
		if err := s.client.Jobs.checkAttempt(ctx, project, pipelineID, latest, func(now *Job) bool { return now.Status == latest.Status }); err != nil {
			return err
		}
		return check(ctx)
	}))
	if latest.Status == StatusManual && wasRefused(err, ErrInvalid) {
		return nil, fmt.Errorf("%w; the deployment of job %d may need approval first", err, latest.ID)
	} else if err == nil {
		attempt.IsTrigger = latest.IsTrigger
	}
	return attempt, err
}

// RollBackOptions varies [DeploymentsService.RollBack].
type RollBackOptions struct {
	// SHA is the full commit to go back to. It is by default the last one that was
	// deployed before the live one, so a second call can roll forward again.
	//
	// With SHA, calling again finishes the work: it returns the attempts that are under
	// way or done, reruns those that failed, and plays those that have been approved.
	SHA string
}

// RollBack deploys an earlier commit to an environment again, by every job with which
// its newest pipeline deployed there, child pipelines included. It starts them in the
// order in which they first deployed, and returns one attempt for each. Wait for those
// with [JobsService.WaitFor]. It does not stop a newer deployment that is under way, and
// cannot undo a job that ran only for the newer commit, as rules:changes can bring about.
//
// What [DeploymentsService.Redeploy] says of artifacts, variables and approvals holds
// here too. With nothing to go back to, the error is [ErrNotFound]. Any error after the
// commit has been chosen names it in full. Pass that as SHA to finish the work, after
// [ErrOutcomeUnknown] too.
func (s *DeploymentsService) RollBack(ctx context.Context, project Project, environment string, opts *RollBackOptions) (attempts []*Job, err error) {
	h := &deployHistory{client: s.client, project: project, environment: environment, sha: orZero(opts).SHA}
	if h.sha != "" {
		if h.sha, err = fullSHA(h.sha); err != nil {
			return nil, err
		}
	}
	jobs, err := h.jobsOfTarget(ctx)
	for i := 0; err == nil && i < len(jobs); i++ {
		jobs[i], err = s.rollBackJob(ctx, h, jobs[i])
	}
	switch {
	case err == nil:
		return jobs, nil
	case h.sha == "":
		return nil, err
	}
	return nil, fmt.Errorf("%w; %s was being rolled back to commit %s", err, environment, h.sha)
}

// rollBackJob returns the attempt of a job that puts the commit back.
func (s *DeploymentsService) rollBackJob(ctx context.Context, h *deployHistory, job *Job) (*Job, error) {
	jobs, project, pipelineID := s.client.Jobs, h.project, job.Pipeline.ID
	latest, err := jobs.latestAttempt(ctx, project, pipelineID, job)
	if err != nil {
		return nil, err
	}
	if latest = cmp.Or(latest, job); isUnderWay(latest) || h.isInForce(latest) {
		return latest, nil
	}
	attempt, refusal := s.rerun(ctx, project, pipelineID, latest, h.readAt, h.checkUnchanged)
	if refusal == nil {
		return attempt, nil
	}
	// The attempt may be there all the same: ours, whose answer was lost, or a colleague's.
	if now, _ := jobs.latestAttempt(ctx, project, pipelineID, latest); now != nil && (now.ID != latest.ID || isUnderWay(now)) {
		return now, nil
	}
	return nil, refusal
}
