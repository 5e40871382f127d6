package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// PlayJobOptions passes values to a manual job.
type PlayJobOptions struct {
	Variables map[string]string
	// Inputs need GitLab 18.10.
	Inputs map[string]any
	// OnlyIfWaiting gives [ErrConflict], and no new run, unless the job is manual
	// or scheduled. A bot that runs twice then deploys once. It costs one more
	// request, to read the job first.
	OnlyIfWaiting bool
}

// Play starts a manual or delayed job, or a manual trigger job. Any other job is
// [ErrInvalid]. If a manual job has already finished, GitLab runs it again, as a
// new job and without the variables; [PlayJobOptions.OnlyIfWaiting] prevents that.
//
// GitLab API: POST /projects/:id/jobs/:job_id/play
func (s *JobsService) Play(ctx context.Context, project Project, jobID int64, opts *PlayJobOptions) (*Job, error) {
	o := orZero(opts)
	body := struct {
		Variables []wireVariable `json:"job_variables_attributes,omitempty"`
		Inputs    map[string]any `json:"job_inputs,omitempty"`
	}{wireVariables(o.Variables, ""), o.Inputs}
	r := post("/projects/:id/jobs/:job_id/play", project, id(jobID)).startsJobs().carrying(o.Variables).withJSON(body)
	if o.OnlyIfWaiting && r.err == nil {
		return s.playIfWaiting(ctx, project, jobID, r)
	}
	return call[Job](ctx, s.client, r)
}

func (s *JobsService) playIfWaiting(ctx context.Context, project Project, jobID int64, play request) (*Job, error) {
	// A trigger job is not found, but GitLab plays one only while it is manual.
	switch job, err := s.Get(ctx, project, jobID); {
	case errors.Is(err, ErrNotFound):
	case err != nil:
		return nil, err
	case job.Status != StatusManual && job.Status != StatusScheduled:
		return nil, errs.New(ErrConflict, "job %d is not waiting to be played; its status is %q", jobID, job.Status)
	}
	job, err := call[Job](ctx, s.client, play)
	if refusal, ok := errors.AsType[*APIError](err); ok && strings.Contains(refusal.Message, "Unplayable Job") {
		return nil, fmt.Errorf("%w; %w: job %d is not waiting to be played", err, ErrConflict, jobID)
	}
	return job, err
}
