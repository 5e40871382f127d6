package gitlabci

import (
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// runPatience is how long a played schedule may take to produce its pipeline.
const runPatience = 5 * time.Minute

// Run plays a schedule and returns its next new pipeline, without waiting for
// that to end. GitLab names none, so a run that cron or a colleague starts at
// the same moment can be the one returned.
//
// Once the schedule is played, every error matches [ErrOutcomeUnknown]. That
// includes no pipeline appearing within five minutes, which is all that shows of
// a broken configuration.
func (s *PipelineSchedulesService) Run(ctx context.Context, project Project, scheduleID int64, opts *WaitOptions) (*Pipeline, error) {
	p, err := newPoller(opts)
	if err != nil {
		return nil, err
	}
	var newest int64
	err = s.scanNewest(ctx, project, scheduleID, func(pipelineID int64) (more bool) {
		newest = max(newest, pipelineID)
		return false
	})
	if err != nil {
		return nil, err
	}
	if err := s.Play(ctx, project, scheduleID); err != nil {
		return nil, err
	}

	patient, cancel := context.WithTimeout(ctx, runPatience)
	defer cancel()
	var pipeline *Pipeline
	err = p.until(patient, func() (bool, error) {
		var next int64
		err := s.scanNewest(patient, project, scheduleID, func(pipelineID int64) (more bool) {
			if pipelineID > newest && (next == 0 || pipelineID < next) {
				next = pipelineID
			}
			return pipelineID > newest
		})
		if err == nil && next != 0 {
			pipeline, err = s.client.Pipelines.Get(patient, project, next)
		}
		return pipeline != nil, err
	})
	switch {
	case err == nil:
		return pipeline, nil
	case patient.Err() != nil && ctx.Err() == nil:
		return nil, errs.New(ErrOutcomeUnknown, "schedule %d was played, but no pipeline appeared within %v", scheduleID, runPatience)
	}
	return nil, fmt.Errorf("%w; %w: schedule %d was played", err, ErrOutcomeUnknown, scheduleID)
}

// scanNewest shows a schedule's pipeline ids to visit, page by page, for as long
// as it wants older ones. A server that cannot sort has to be read to the end.
func (s *PipelineSchedulesService) scanNewest(ctx context.Context, project Project, scheduleID int64, visit func(int64) (more bool)) error {
	for page, err := range s.ListPipelines(project, scheduleID, &ListSchedulePipelinesOptions{Sort: SortDesc}).Pages(ctx) {
		if err != nil {
			return err
		}
		more := true
		for _, p := range page.Items {
			more = visit(p.ID)
		}
		if n := len(page.Items); !more && page.Items[0].ID > page.Items[n-1].ID {
			break
		}
	}
	return nil
}
