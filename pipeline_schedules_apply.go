package gitlabci

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// Apply makes the changes of a plan in order, and marks each as Done. It skips those
// that are Done already, and stops at the first error. To finish the work after an
// error, apply the same plan again, or a new one. Apply looks for a schedule before it
// creates one, so it also finds one whose creation was never confirmed.
//
// Apply reads each schedule again and writes only what differs from its spec. If a write
// is held back, as by a rate limit, it reads the schedule once more. A new schedule stays
// paused until it has its variables and inputs. Making a paused schedule active can start
// a run that it has missed; see [PipelineSchedulesService.Update].
func (s *PipelineSchedulesService) Apply(ctx context.Context, plan *SchedulePlan) error {
	if plan == nil {
		return errs.Invalid("plan is nil")
	}
	for _, change := range plan.Changes {
		if change == nil || change.Done {
			continue
		}
		if err := s.applyChange(ctx, plan, change); err != nil {
			return fmt.Errorf("%w (while trying to %s schedule %q)", err, change.Action, change.Description)
		}
		change.Done = true
	}
	return nil
}

func (s *PipelineSchedulesService) applyChange(ctx context.Context, plan *SchedulePlan, change *ScheduleChange) error {
	if change.Action == ScheduleActionDelete {
		if err := s.Delete(ctx, plan.Project, change.ScheduleID); !errors.Is(err, ErrNotFound) {
			return err
		}
		// The schedule is gone already, unless it is the whole project that cannot be found.
		_, err := s.List(plan.Project, &ListSchedulesOptions{ListOptions: ListOptions{Limit: 1}}).Page(ctx)
		return err
	}
	if change.Spec == nil || change.Action != ScheduleActionCreate && change.Action != ScheduleActionUpdate {
		return errs.Invalid("the change has no Spec, or an unknown Action")
	}
	spec, err := change.Spec.normalized()
	if err != nil {
		return err
	}
	_, err = restartIfChanged(func() (*PipelineSchedule, error) {
		have, created, err := s.findOrCreate(ctx, plan.Project, change.ScheduleID, spec)
		if err != nil {
			return nil, err
		}
		change.ScheduleID = have.ID
		return have, s.write(ctx, plan.Project, have, spec, plan.TakeOwnership && !created)
	})
	return err
}

// findOrCreate looks before it creates: an earlier try may have lost its answer.
func (s *PipelineSchedulesService) findOrCreate(ctx context.Context, project Project, scheduleID int64, spec *ScheduleSpec) (_ *PipelineSchedule, created bool, _ error) {
	if scheduleID == 0 {
		found, err := s.findByDescription(ctx, project, spec.Description)
		if err != nil {
			return nil, false, err
		}
		if found == nil {
			schedule, err := s.createPaused(ctx, project, spec)
			return schedule, true, err
		}
		scheduleID = found.ID
	}
	schedule, err := s.Get(ctx, project, scheduleID)
	return schedule, false, err
}

func (s *PipelineSchedulesService) findByDescription(ctx context.Context, project Project, description string) (*PipelineSchedule, error) {
	existing, err := s.List(project, nil).Collect(ctx)
	if err != nil {
		return nil, err
	}
	return indexSchedules(existing).find(description)
}

// createPaused returns the new schedule with its variables and inputs, which GitLab's
// reply lacks. It reads inputs back, because an older server ignores them.
func (s *PipelineSchedulesService) createPaused(ctx context.Context, project Project, spec *ScheduleSpec) (*PipelineSchedule, error) {
	r := createScheduleRequest(project, &CreateScheduleOptions{
		Description: spec.Description, Ref: spec.Ref, Cron: spec.Cron, CronTimezone: spec.CronTimezone,
		Active: new(false), Inputs: spec.Inputs,
	})
	created, err := call[PipelineSchedule](ctx, s.client, r.recheckAfterPause(time.Now(), func(ctx context.Context) error {
		found, err := s.findByDescription(ctx, project, spec.Description)
		if found != nil {
			return errChanged
		}
		return err
	}))
	if err != nil {
		return nil, err
	}
	if len(spec.Inputs) > 0 {
		return s.Get(ctx, project, created.ID)
	}
	return &PipelineSchedule{
		ID: created.ID, Ref: spec.Ref, Cron: spec.Cron, CronTimezone: spec.CronTimezone,
		Variables: []*PipelineVariable{}, Inputs: []*ScheduleInput{},
	}, nil
}

// write turns a schedule that has just been read into its spec.
func (s *PipelineSchedulesService) write(ctx context.Context, project Project, have *PipelineSchedule, spec *ScheduleSpec, takeOwnership bool) error {
	left, err := scheduleWrites(project, have, spec)
	if err != nil || len(left) == 0 {
		return err
	}
	stillLeft := func(ctx context.Context) error {
		now, err := s.Get(ctx, project, have.ID)
		if err != nil {
			return err
		}
		needed, err := scheduleWrites(project, now, spec)
		// The next write may have been done by its own earlier attempt, whose answer was lost.
		if err != nil || sameWrites(needed, left) || left[0].effect == transport.Repeatable && sameWrites(needed, left[1:]) {
			return err
		}
		return errChanged
	}
	if takeOwnership {
		if err := s.client.exec(ctx, takeOwnershipRequest(project, have.ID).recheckAfterPause(time.Now(), stillLeft)); err != nil {
			return err
		}
	}
	for ; len(left) > 0; left = left[1:] {
		err := s.client.exec(ctx, left[0].recheckAfterPause(time.Now(), stillLeft))
		if left[0].method == http.MethodDelete && errors.Is(err, ErrNotFound) {
			return errChanged // Someone else has removed the variable, or the whole schedule.
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scheduleWrites lists the requests that turn a schedule into its spec. They pause it
// before its variables change, and activate it after.
func scheduleWrites(project Project, have *PipelineSchedule, spec *ScheduleSpec) (writes []request, err error) {
	d, err := diffSchedule(have, spec)
	if err != nil {
		return nil, err
	}
	for _, v := range d.added {
		writes = append(writes, createScheduleVariableRequest(project, have.ID, new(CreateScheduleVariableOptions(v))))
	}
	for _, v := range d.changed {
		writes = append(writes, updateScheduleVariableRequest(project, have.ID, v.Key, &UpdateScheduleVariableOptions{&v.Value, &v.VariableType}))
	}
	for _, key := range d.removeVariables {
		writes = append(writes, deleteScheduleVariableRequest(project, have.ID, key))
	}
	if d.settings == nil {
		return writes, nil
	}
	settings := updateScheduleRequest(project, have.ID, d.settings)
	if have.Active && spec.Paused {
		return slices.Insert(writes, 0, settings), nil
	}
	return append(writes, settings), nil
}

func sameWrites(a, b []request) bool {
	return slices.EqualFunc(a, b, func(a, b request) bool {
		return a.method == b.method && a.path == b.path && bytes.Equal(a.body, b.body)
	})
}
