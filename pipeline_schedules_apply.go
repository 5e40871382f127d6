package gitlabci

import (
	"context"
	"errors"
	"fmt"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Apply makes the changes of a plan in order, and marks each as Done. It skips those
// that are Done already, and stops at the first error. To finish the work after an
// error, apply the same plan again, or a new one. Apply looks for a schedule before it
// creates one, so it also finds one whose creation was never confirmed.
//
// Apply reads each schedule again and writes only what differs from its spec. A new
// schedule stays paused until it has its variables and inputs. Making a paused schedule
// active can start a run that it has missed; see [PipelineSchedulesService.Update].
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
	have, created, err := s.findOrCreate(ctx, plan.Project, change.ScheduleID, spec)
	if err != nil {
		return err
	}
	change.ScheduleID = have.ID
	diff, err := diffSchedule(have, spec)
	if err != nil || len(diff.details) == 0 {
		return err
	}
	if plan.TakeOwnership && !created {
		if _, err := s.TakeOwnership(ctx, plan.Project, have.ID); err != nil {
			return err
		}
	}
	return s.write(ctx, plan.Project, have.ID, diff)
}

// findOrCreate looks before it creates: an earlier try may have lost its answer.
func (s *PipelineSchedulesService) findOrCreate(ctx context.Context, project Project, scheduleID int64, spec *ScheduleSpec) (_ *PipelineSchedule, created bool, _ error) {
	if scheduleID == 0 {
		existing, err := s.List(project, nil).Collect(ctx)
		if err != nil {
			return nil, false, err
		}
		found, err := described(existing, spec.Description)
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

// createPaused returns the new schedule with its variables and inputs, which GitLab's
// reply lacks. It reads inputs back, because an older server ignores them.
func (s *PipelineSchedulesService) createPaused(ctx context.Context, project Project, spec *ScheduleSpec) (*PipelineSchedule, error) {
	created, err := s.Create(ctx, project, &CreateScheduleOptions{
		Description: spec.Description, Ref: spec.Ref, Cron: spec.Cron, CronTimezone: spec.CronTimezone,
		Active: new(false), Inputs: spec.Inputs,
	})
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

// write pauses a schedule before its variables change, and activates it after.
func (s *PipelineSchedulesService) write(ctx context.Context, project Project, scheduleID int64, d *scheduleDiff) error {
	pauses := d.settings != nil && d.settings.Active != nil && !*d.settings.Active
	if pauses {
		if _, err := s.Update(ctx, project, scheduleID, d.settings); err != nil {
			return err
		}
	}
	if err := s.writeVariables(ctx, project, scheduleID, d); err != nil || pauses || d.settings == nil {
		return err
	}
	_, err := s.Update(ctx, project, scheduleID, d.settings)
	return err
}

func (s *PipelineSchedulesService) writeVariables(ctx context.Context, project Project, scheduleID int64, d *scheduleDiff) error {
	for _, v := range d.added {
		if _, err := s.CreateVariable(ctx, project, scheduleID, new(CreateScheduleVariableOptions(v))); err != nil {
			return err
		}
	}
	for _, v := range d.changed {
		if _, err := s.UpdateVariable(ctx, project, scheduleID, v.Key, &UpdateScheduleVariableOptions{&v.Value, &v.VariableType}); err != nil {
			return err
		}
	}
	for _, key := range d.removeVariables {
		if err := s.DeleteVariable(ctx, project, scheduleID, key); err != nil {
			return err
		}
	}
	return nil
}
