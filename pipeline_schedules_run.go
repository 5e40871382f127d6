package gitlabci

import (
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// runTimeout is how long a played schedule may take to produce its pipeline.
const runTimeout = 5 * time.Minute

// Run plays a schedule and returns its next new pipeline, without waiting for
// that pipeline to end. Of the options, only Interval and Wake apply.
//
// GitLab does not say which pipeline a play has made, so Run can
// return one that the timer or a colleague started at the same moment.
//
// Run fails if no pipeline appears within five minutes, as happens when GitLab could
// not make one. A broken configuration usually gives a failed pipeline instead. Once
// the schedule has been played, every error matches [ErrOutcomeUnknown].
func (s *PipelineSchedulesService) Run(ctx context.Context, project Project, scheduleID int64, opts *WaitOptions) (*Pipeline, error) {
	p, err := s.client.newPoller(opts)
	if err != nil {
		return nil, err
	}
	var newest int64
	play := playScheduleRequest(project, scheduleID).onlyIf(func(ctx context.Context) error {
		return s.scanNewest(ctx, project, scheduleID, func(pipelineID int64) (more bool) {
			newest = max(newest, pipelineID)
			return false
		})
	})
	if err := s.client.exec(ctx, play); err != nil {
		return nil, err
	}

	limited, cancel := context.WithTimeout(ctx, runTimeout)
	defer cancel()
	var pipeline *Pipeline
	err = p.until(limited, func(limited context.Context) (bool, error) {
		var next int64
		err := p.client.PipelineSchedules.scanNewest(limited, project, scheduleID, func(pipelineID int64) (more bool) {
			if pipelineID > newest && (next == 0 || pipelineID < next) {
				next = pipelineID
			}
			return pipelineID > newest
		})
		if err == nil && next != 0 {
			pipeline, err = p.client.getListedPipeline(limited, project, next)
		}
		return pipeline != nil, err
	})
	switch {
	case err == nil:
		return pipeline, nil
	case limited.Err() != nil && ctx.Err() == nil:
		return nil, errs.New(ErrOutcomeUnknown, "schedule %d was played, but no pipeline appeared within %v", scheduleID, runTimeout)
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
