package gitlabci

import (
	"context"
	"fmt"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// PlayJobOptions passes values to a manual job.
type PlayJobOptions struct {
	Variables map[string]string
	// Inputs need GitLab 18.10.
	Inputs map[string]any
	// OnlyIfWaiting gives [ErrConflict], and no new run, unless the job is manual
	// or scheduled. A bot that runs twice then deploys once. The job is read just
	// before the play, and again if a rate limit has held the play back. A job that
	// still needs approval is [ErrInvalid], and so is a trigger job with Variables
	// or Inputs.
	//
	// Two gaps remain. If someone else's run begins and ends while the play is on its
	// way to GitLab, the job runs again. And GitLab has no route that reads one trigger
	// job. With strategy: mirror, such a job is manual again whenever its pipeline is,
	// and a second play leaves it pending for good. So never play a job that has a
	// [Job.DownstreamPipeline].
	OnlyIfWaiting bool
}

// Play starts a manual or delayed job, or a manual trigger job. Any other job is
// [ErrInvalid]. GitLab drops the variables and inputs of a trigger job without a word.
//
// If a manual job has already finished, GitLab runs it again as a new job, with the
// variables and inputs of its earlier play and not those given here.
// [PlayJobOptions.OnlyIfWaiting] prevents both surprises.
//
// GitLab API: POST /projects/:id/jobs/:job_id/play
func (s *JobsService) Play(ctx context.Context, project Project, jobID int64, opts *PlayJobOptions) (*Job, error) {
	o := orZero(opts)
	body := struct {
		Variables []wireVariable `json:"job_variables_attributes,omitempty"`
		Inputs    map[string]any `json:"job_inputs,omitempty"`
	}{wireVariables(o.Variables, ""), o.Inputs}
	r := playJob(project, jobID).carrying(o.Variables).withJSON(body)
	if !o.OnlyIfWaiting {
		return call[Job](ctx, s.client, r)
	}
	reread := s.Get
	job, err := call[Job](ctx, s.client, r.onlyIf(func(ctx context.Context) error {
		job, err := s.Get(ctx, project, jobID)
		switch {
		case err == nil:
			return checkWaiting(job, jobID)
		case !isUnknownInProject(err):
			return err
		case len(o.Variables)+len(o.Inputs) > 0:
			return fmt.Errorf("%w; %w: GitLab would play a trigger job without its Variables and Inputs", err, ErrInvalid)
		}
		reread = s.blockedTriggerJob
		return nil // GitLab plays a trigger job only while it is manual.
	}))
	if !wasRefused(err, ErrInvalid) || !refusalSays(err, "Unplayable Job") {
		return job, err
	}

	// GitLab has the same words for a job that someone has just played, and one that needs approval.
	switch job, readErr := reread(ctx, project, jobID); {
	case outageIn(ctx, readErr) != nil:
		return nil, fmt.Errorf("%w; job %d has been played or needs approval, and reading it to tell which failed: %s", err, jobID, readErr.Error())
	case job != nil && checkWaiting(job, jobID) == nil:
		return nil, fmt.Errorf("%w; job %d is still waiting, so its deployment needs approval first, unless the job is archived", err, jobID)
	}
	return nil, fmt.Errorf("%w; %w: job %d is not waiting to be played", err, ErrConflict, jobID)
}

func playJob(project Project, jobID int64) request {
	return post("/projects/:id/jobs/:job_id/play", project, id(jobID)).startsJobs()
}

func checkWaiting(job *Job, jobID int64) error {
	if job.Status != StatusManual && job.Status != StatusScheduled {
		return errs.New(ErrConflict, "job %d is not waiting to be played; its status is %q", jobID, job.Status)
	}
	return nil
}

// blockedTriggerJob reads a trigger job through its deployment, which it has if it
// needs approval. Otherwise it returns nil.
func (s *JobsService) blockedTriggerJob(ctx context.Context, project Project, jobID int64) (*Job, error) {
	opts := &ListDeploymentsOptions{ListOptions: ListOptions{Limit: 100}, Status: DeploymentStatusBlocked, Sort: SortDesc}
	blocked, err := s.client.withoutRetries().Deployments.List(project, opts).Collect(ctx)
	for _, d := range blocked {
		if d.Deployable != nil && d.Deployable.ID == jobID {
			return d.Deployable, nil
		}
	}
	return nil, err
}
