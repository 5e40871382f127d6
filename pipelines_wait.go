package gitlabci

import (
	"context"
	"slices"
)

// Wait returns a pipeline once it is finished or manual. A failed pipeline is a
// result, not an error.
//
// Just after a retry or play, GitLab still shows the status from before. Wait
// looks at the jobs, and is not taken in. A job token may call it.
func (s *PipelinesService) Wait(ctx context.Context, project Project, pipelineID int64, opts *WaitOptions) (*Pipeline, error) {
	return waitFor(ctx, opts, func(p *poller) (*Pipeline, Status, error) {
		pipeline, err := s.Get(ctx, project, pipelineID)
		if err != nil {
			return nil, "", err
		}
		if !p.endsAt(pipeline.Status) {
			return pipeline, pipeline.Status, nil
		}
		if stale, err := s.isStale(ctx, project, pipelineID, pipeline.Status); stale || err != nil {
			return nil, StatusRunning, err
		}
		return pipeline, pipeline.Status, nil
	})
}

// isStale reports whether a job contradicts a status that says the pipeline is at rest.
func (s *PipelinesService) isStale(ctx context.Context, project Project, pipelineID int64, status Status) (bool, error) {
	live := s.client.liveStatuses(pipelineID, status)
	if live == nil {
		return false, nil
	}
	for _, jobs := range []*Pager[*Job]{
		s.client.Jobs.ListForPipeline(project, pipelineID, &ListPipelineJobsOptions{Scope: live}),
		s.client.Jobs.ListTriggerJobs(project, pipelineID, &ListTriggerJobsOptions{Scope: live}),
	} {
		// A token may read a pipeline and not its jobs. The status is then all we have.
		for job, err := range jobs.All(ctx) {
			if err != nil && (isTransient(err) || ctx.Err() != nil) {
				return false, err
			}
			if err == nil && slices.Contains(live, job.Status) {
				return true, nil
			}
		}
	}
	return false, nil
}

// liveStatuses are the statuses of jobs that would contradict the pipeline's own.
func (c *Client) liveStatuses(pipelineID int64, status Status) []Status {
	live := []Status{StatusWaitingForResource, StatusPreparing, StatusPending, StatusRunning}
	switch reopened := c.writes.wasReopened(pipelineID); {
	case (status == StatusSuccess || status == StatusSkipped) && !reopened:
		return nil // the usual end is not worth two more requests without cause
	case (status == StatusFailed || status == StatusCanceled) && reopened:
		return append(live, StatusCreated) // as a retry's new jobs are, before they are queued
	}
	return live
}
