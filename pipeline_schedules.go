package gitlabci

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// PipelineSchedulesService manages the schedules that start pipelines.
type PipelineSchedulesService struct{ client *Client }

// PipelineSchedule is a timer that starts a pipeline on Ref at the times that Cron names.
type PipelineSchedule struct {
	ID          int64  `json:"id"`
	Description string `json:"description"`
	// Ref is a full name, such as refs/heads/main, even if it was given as main.
	Ref          string    `json:"ref"`
	Cron         string    `json:"cron"`
	CronTimezone string    `json:"cron_timezone"`
	Active       bool      `json:"active"`
	NextRunAt    time.Time `json:"next_run_at"`
	CreatedAt    time.Time `json:"created_at"`
	UpdatedAt    time.Time `json:"updated_at"`
	// Owner is the user that the timed pipelines run as. A pipeline started with Play
	// or Run runs as the caller instead.
	Owner *User `json:"owner"`
	// LastPipeline is not sent in lists.
	LastPipeline *PipelineSummary `json:"last_pipeline"`
	// Variables and Inputs are empty when there are none, and nil when GitLab did not
	// send them. GitLab shows them only to maintainers and the schedule's owner. Use
	// Get to read them: a list lacks the variables, and the reply to a write lacks both.
	Variables []*PipelineVariable `json:"variables"`
	Inputs    []*ScheduleInput    `json:"inputs"`
}

func (s *PipelineSchedule) listKey() int64 { return s.ID }

// ScheduleInput is a value that a schedule gives to the configuration's spec:inputs.
type ScheduleInput struct {
	Name string `json:"name"`
	// Value is a string or a []any. GitLab stores a number or a boolean as text, so 3
	// comes back as "3". From a server that keeps the type, it is a float64 or a bool.
	Value any `json:"value"`
}

// ScheduleScope filters schedules by whether they run.
type ScheduleScope string

// The scopes of a list of schedules.
const (
	ScheduleScopeActive   ScheduleScope = "active"
	ScheduleScopeInactive ScheduleScope = "inactive"
)

// ListSchedulesOptions filters [PipelineSchedulesService.List].
type ListSchedulesOptions struct {
	ListOptions
	Scope ScheduleScope `url:"scope,omitempty"`
}

// List returns a project's schedules, oldest first. Older servers may use another order.
//
// GitLab API: GET /projects/:id/pipeline_schedules
func (s *PipelineSchedulesService) List(project Project, opts *ListSchedulesOptions) *Pager[*PipelineSchedule] {
	o := orZero(opts)
	r := get("/projects/:id/pipeline_schedules", project).withQuery(o)
	return newPager[PipelineSchedule](s.client, r, o.ListOptions, paging.Traits{Order: paging.OldestFirst, Volatile: o.Scope != ""})
}

// ListSchedulePipelinesOptions filters [PipelineSchedulesService.ListPipelines].
type ListSchedulePipelinesOptions struct {
	ListOptions
	Scope         PipelineScope `url:"scope,omitempty"`
	Status        Status        `url:"status,omitempty"`
	UpdatedAfter  time.Time     `url:"updated_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	UpdatedBefore time.Time     `url:"updated_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedAfter  time.Time     `url:"created_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedBefore time.Time     `url:"created_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	// Sort is the order by id. The default is ascending, and older servers ignore it.
	Sort Sort `url:"sort,omitempty"`
}

// ListPipelines returns the pipelines that a schedule started. Unlike in other lists
// of pipelines, the oldest comes first.
//
// GitLab API: GET /projects/:id/pipeline_schedules/:pipeline_schedule_id/pipelines
func (s *PipelineSchedulesService) ListPipelines(project Project, scheduleID int64, opts *ListSchedulePipelinesOptions) *Pager[*PipelineSummary] {
	o := *orZero(opts)
	r := get("/projects/:id/pipeline_schedules/:pipeline_schedule_id/pipelines", project, id(scheduleID)).withQuery(o)
	l := paging.Traits{
		Order:    o.Sort.byID(paging.OldestFirst),
		Volatile: o.Scope != "" || o.Status != "" || !o.UpdatedAfter.IsZero() || !o.UpdatedBefore.IsZero(),
	}
	return newPager[PipelineSummary](s.client, r, o.ListOptions, l).admitting(func(p *PipelineSummary) bool {
		return o.Scope.admits(p.Status) && (o.Status == "" || p.Status == o.Status) &&
			between(p.CreatedAt, o.CreatedAfter, o.CreatedBefore) && between(p.UpdatedAt, o.UpdatedAfter, o.UpdatedBefore)
	})
}

// Get returns a schedule, with its variables and its last pipeline.
//
// GitLab API: GET /projects/:id/pipeline_schedules/:pipeline_schedule_id
func (s *PipelineSchedulesService) Get(ctx context.Context, project Project, scheduleID int64) (*PipelineSchedule, error) {
	return call[PipelineSchedule](ctx, s.client, get("/projects/:id/pipeline_schedules/:pipeline_schedule_id", project, id(scheduleID)))
}

// CreateScheduleOptions describes a new schedule.
type CreateScheduleOptions struct {
	// Description, Ref and Cron are required. A Ref that names both a branch and
	// a tag must be written in full.
	Description, Ref, Cron string
	// CronTimezone is an IANA name such as Europe/Oslo, or a Rails name. The default is UTC.
	CronTimezone string
	// Active says whether the schedule runs. The default is true.
	Active *bool
	// Inputs need GitLab 17.11. An older server ignores them.
	Inputs map[string]any
}

type wireSchedule struct {
	Description  *string     `json:"description,omitzero"`
	Ref          *string     `json:"ref,omitzero"`
	Cron         *string     `json:"cron,omitzero"`
	CronTimezone *string     `json:"cron_timezone,omitzero"`
	Active       *bool       `json:"active,omitzero"`
	Inputs       []wireInput `json:"inputs,omitempty"`
}

// Create adds a schedule, owned by the caller. The result does not show its inputs.
//
// GitLab API: POST /projects/:id/pipeline_schedules
func (s *PipelineSchedulesService) Create(ctx context.Context, project Project, opts *CreateScheduleOptions) (*PipelineSchedule, error) {
	return call[PipelineSchedule](ctx, s.client, createScheduleRequest(project, orZero(opts)))
}

func createScheduleRequest(project Project, o *CreateScheduleOptions) request {
	body := wireSchedule{Description: &o.Description, Ref: &o.Ref, Cron: &o.Cron, Active: o.Active, Inputs: wireInputs(o.Inputs, nil)}
	if o.CronTimezone != "" {
		body.CronTimezone = &o.CronTimezone
	}
	r := post("/projects/:id/pipeline_schedules", project).
		require("Description", o.Description != "").require("Ref", o.Ref != "").require("Cron", o.Cron != "")
	return r.withJSON(body)
}

// UpdateScheduleOptions changes a schedule. A nil field is left alone.
type UpdateScheduleOptions struct {
	Description, Ref, Cron *string
	// CronTimezone goes back to UTC if it is set to the empty string.
	CronTimezone *string
	Active       *bool
	// Inputs are added or replaced by name. The schedule keeps its other inputs.
	Inputs map[string]any
	// RemoveInputs names inputs to delete.
	RemoveInputs []string
}

// Update changes a schedule. Only its owner or an administrator may do that; see
// [PipelineSchedulesService.TakeOwnership]. The result does not show the schedule's
// variables or inputs.
//
// If a paused schedule has missed a run, making it active starts a pipeline within
// minutes, because GitLab works out a new NextRunAt only when Cron or CronTimezone changes.
//
// GitLab API: PUT /projects/:id/pipeline_schedules/:pipeline_schedule_id
func (s *PipelineSchedulesService) Update(ctx context.Context, project Project, scheduleID int64, opts *UpdateScheduleOptions) (*PipelineSchedule, error) {
	return call[PipelineSchedule](ctx, s.client, updateScheduleRequest(project, scheduleID, orZero(opts)))
}

func updateScheduleRequest(project Project, scheduleID int64, o *UpdateScheduleOptions) request {
	r := put("/projects/:id/pipeline_schedules/:pipeline_schedule_id", project, id(scheduleID)).repeatable()
	if i := slices.IndexFunc(o.RemoveInputs, func(name string) bool { _, set := o.Inputs[name]; return set }); i >= 0 {
		r = r.check(errs.Invalid("input %q is in both Inputs and RemoveInputs", o.RemoveInputs[i]))
	}
	body := wireSchedule{o.Description, o.Ref, o.Cron, o.CronTimezone, o.Active, wireInputs(o.Inputs, o.RemoveInputs)}
	if o.CronTimezone != nil {
		body.CronTimezone = new(cmp.Or(*o.CronTimezone, "UTC"))
	}
	return r.withJSON(body)
}

// TakeOwnership makes the caller the owner, so that the schedule's timed pipelines
// run with the caller's rights from then on.
//
// GitLab API: POST /projects/:id/pipeline_schedules/:pipeline_schedule_id/take_ownership
func (s *PipelineSchedulesService) TakeOwnership(ctx context.Context, project Project, scheduleID int64) (*PipelineSchedule, error) {
	return call[PipelineSchedule](ctx, s.client, takeOwnershipRequest(project, scheduleID))
}

func takeOwnershipRequest(project Project, scheduleID int64) request {
	return post("/projects/:id/pipeline_schedules/:pipeline_schedule_id/take_ownership", project, id(scheduleID)).repeatable()
}

// Play asks GitLab to run a schedule now. The next timed run stays as it was. The
// pipeline runs as the caller, not as the schedule's owner.
//
// GitLab makes the pipeline in the background, and reports neither its id nor a failure
// to make it. Use [PipelineSchedulesService.Run] to get the pipeline.
//
// GitLab API: POST /projects/:id/pipeline_schedules/:pipeline_schedule_id/play
func (s *PipelineSchedulesService) Play(ctx context.Context, project Project, scheduleID int64) error {
	return s.client.exec(ctx, playScheduleRequest(project, scheduleID))
}

func playScheduleRequest(project Project, scheduleID int64) request {
	return post("/projects/:id/pipeline_schedules/:pipeline_schedule_id/play", project, id(scheduleID))
}

// Delete removes a schedule.
//
// GitLab API: DELETE /projects/:id/pipeline_schedules/:pipeline_schedule_id
func (s *PipelineSchedulesService) Delete(ctx context.Context, project Project, scheduleID int64) error {
	return s.client.exec(ctx, del("/projects/:id/pipeline_schedules/:pipeline_schedule_id", project, id(scheduleID)))
}

// GetVariable returns one variable of a schedule. It needs GitLab 18.7. On any version,
// [PipelineSchedulesService.Get] returns all of a schedule's variables.
//
// GitLab API: GET /projects/:id/pipeline_schedules/:pipeline_schedule_id/variables/:key
func (s *PipelineSchedulesService) GetVariable(ctx context.Context, project Project, scheduleID int64, key string) (*PipelineVariable, error) {
	r := get("/projects/:id/pipeline_schedules/:pipeline_schedule_id/variables/:key", project, id(scheduleID), variableKey(key))
	return call[PipelineVariable](ctx, s.client, r)
}

// CreateScheduleVariableOptions describes a new variable of a schedule.
type CreateScheduleVariableOptions struct {
	// Key is required: up to 255 letters, digits and underscores.
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type,omitzero"`
}

// CreateVariable adds a variable to a schedule. If the key is in use, the error matches
// both [ErrInvalid] and [ErrConflict].
//
// GitLab API: POST /projects/:id/pipeline_schedules/:pipeline_schedule_id/variables
func (s *PipelineSchedulesService) CreateVariable(ctx context.Context, project Project, scheduleID int64, opts *CreateScheduleVariableOptions) (*PipelineVariable, error) {
	return call[PipelineVariable](ctx, s.client, createScheduleVariableRequest(project, scheduleID, orZero(opts)))
}

func createScheduleVariableRequest(project Project, scheduleID int64, o *CreateScheduleVariableOptions) request {
	r := post("/projects/:id/pipeline_schedules/:pipeline_schedule_id/variables", project, id(scheduleID))
	return r.require("Key", o.Key != "").check(variableKey(o.Key).check()).hidingValue(&o.Value).withJSON(o)
}

// UpdateScheduleVariableOptions changes a variable of a schedule. A nil field is
// left alone.
type UpdateScheduleVariableOptions struct {
	Value        *string       `json:"value,omitzero"`
	VariableType *VariableType `json:"variable_type,omitzero"`
}

// UpdateVariable changes a variable of a schedule.
//
// GitLab API: PUT /projects/:id/pipeline_schedules/:pipeline_schedule_id/variables/:key
func (s *PipelineSchedulesService) UpdateVariable(ctx context.Context, project Project, scheduleID int64, key string, opts *UpdateScheduleVariableOptions) (*PipelineVariable, error) {
	return call[PipelineVariable](ctx, s.client, updateScheduleVariableRequest(project, scheduleID, key, orZero(opts)))
}

func updateScheduleVariableRequest(project Project, scheduleID int64, key string, o *UpdateScheduleVariableOptions) request {
	r := put("/projects/:id/pipeline_schedules/:pipeline_schedule_id/variables/:key", project, id(scheduleID), variableKey(key))
	return r.repeatable().hidingValue(o.Value).withJSON(o)
}

// DeleteVariable removes a variable from a schedule.
//
// GitLab API: DELETE /projects/:id/pipeline_schedules/:pipeline_schedule_id/variables/:key
func (s *PipelineSchedulesService) DeleteVariable(ctx context.Context, project Project, scheduleID int64, key string) error {
	return s.client.exec(ctx, deleteScheduleVariableRequest(project, scheduleID, key))
}

func deleteScheduleVariableRequest(project Project, scheduleID int64, key string) request {
	return del("/projects/:id/pipeline_schedules/:pipeline_schedule_id/variables/:key", project, id(scheduleID), variableKey(key))
}

type wireInput struct {
	Name    string `json:"name"`
	Value   *any   `json:"value,omitzero"` // It is a pointer so that false and "" are sent.
	Destroy bool   `json:"destroy,omitzero"`
}

func wireInputs(set map[string]any, remove []string) []wireInput {
	var list []wireInput
	for _, name := range slices.Sorted(maps.Keys(set)) {
		list = append(list, wireInput{Name: name, Value: new(set[name])})
	}
	for _, name := range remove {
		list = append(list, wireInput{Name: name, Destroy: true})
	}
	return list
}
