package gitlabci

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
)

// ScheduleSpec describes what a schedule should be.
type ScheduleSpec struct {
	// Description, Ref and Cron are required. Description identifies the schedule, so
	// a spec with a new description is a new schedule.
	Description, Ref, Cron string
	// CronTimezone is the time zone of Cron. The default is UTC.
	CronTimezone string
	Paused       bool
	// Each map is the complete set of variables, file variables or inputs that the
	// schedule should have, so an empty map removes them all. If a map is nil, those
	// that the schedule has are left alone.
	Variables, FileVariables map[string]string
	Inputs                   map[string]any
}

// PlanOptions varies [PipelineSchedulesService.Plan].
type PlanOptions struct {
	// Prune is called for each existing schedule that has no spec. If it returns true,
	// the plan deletes that schedule. If Prune is nil, no schedule is deleted. The
	// schedules that it is given have no Variables.
	//
	// Deletions come before all other changes, to make room under GitLab's limit on
	// the number of schedules.
	Prune func(*PipelineSchedule) bool
	// TakeOwnership makes the caller the owner of each schedule before changing
	// it. Otherwise GitLab lets only an administrator change another user's schedule.
	TakeOwnership bool
}

// SchedulePlan lists the changes for [PipelineSchedulesService.Apply] to make. When a
// plan is printed or logged, the values of variables and inputs are left out. Its JSON
// form does hold them, so that a plan can be saved and applied later.
type SchedulePlan struct {
	Project       Project           `json:"project"`
	TakeOwnership bool              `json:"take_ownership"`
	Changes       []*ScheduleChange `json:"changes"`
}

// ScheduleAction is what a plan does to one schedule.
type ScheduleAction string

// The actions of a plan.
const (
	ScheduleActionCreate ScheduleAction = "create"
	ScheduleActionUpdate ScheduleAction = "update"
	ScheduleActionDelete ScheduleAction = "delete"
)

// ScheduleChange is the part of a plan that concerns one schedule.
type ScheduleChange struct {
	Action      ScheduleAction `json:"action"`
	Description string         `json:"description"`
	// ScheduleID is 0 until the schedule exists.
	ScheduleID int64 `json:"schedule_id"`
	// Spec is nil for a deletion.
	Spec *ScheduleSpec `json:"spec"`
	// Details are the differences in words, without values of variables or inputs.
	Details []string `json:"details"`
	// Done is set by Apply once it has made the change.
	Done bool `json:"done"`
}

// String returns a line for each change.
func (p SchedulePlan) String() string {
	if len(p.Changes) == 0 {
		return "no changes"
	}
	lines := make([]string, len(p.Changes))
	for i, change := range p.Changes {
		lines[i] = fmt.Sprint(change)
	}
	return strings.Join(lines, "\n")
}

// LogValue logs what String returns.
func (p SchedulePlan) LogValue() slog.Value { return slog.StringValue(p.String()) }

// String describes the change in one line.
func (c ScheduleChange) String() string {
	line := fmt.Sprintf("%s %q", c.Action, c.Description)
	if len(c.Details) > 0 {
		line += ": " + strings.Join(c.Details, ", ")
	}
	if c.Done {
		line += " (done)"
	}
	return line
}

// LogValue logs what String returns.
func (c ScheduleChange) LogValue() slog.Value { return slog.StringValue(c.String()) }

// Plan lists the changes that would make a project's schedules match want. It
// pairs each spec with the schedule of the same description, and changes nothing.
//
// If two specs, or two schedules that match a spec, share a description, the error is
// [ErrInvalid]. If GitLab hides variables or inputs that Plan would have to compare, the
// error is [ErrForbidden].
func (s *PipelineSchedulesService) Plan(ctx context.Context, project Project, want []ScheduleSpec, opts *PlanOptions) (*SchedulePlan, error) {
	o := orZero(opts)
	specs, wanted := make([]*ScheduleSpec, len(want)), map[string]bool{}
	for i := range want {
		spec, err := want[i].normalized()
		if err != nil {
			return nil, err
		}
		if wanted[spec.Description] {
			return nil, errs.Invalid("two specs have the description %q", spec.Description)
		}
		specs[i], wanted[spec.Description] = spec, true
	}
	existing, err := s.List(project, nil).Collect(ctx)
	if err != nil {
		return nil, err
	}

	plan := &SchedulePlan{Project: project, TakeOwnership: o.TakeOwnership}
	for _, schedule := range existing {
		if o.Prune != nil && !wanted[strings.TrimSpace(schedule.Description)] && o.Prune(schedule) {
			plan.Changes = append(plan.Changes, &ScheduleChange{Action: ScheduleActionDelete, Description: schedule.Description, ScheduleID: schedule.ID})
		}
	}
	index := indexSchedules(existing)
	for _, spec := range specs {
		change, err := s.planOne(ctx, project, spec, index)
		if err != nil {
			return nil, err
		}
		if len(change.Details) > 0 {
			plan.Changes = append(plan.Changes, change)
		}
	}
	return plan, nil
}

func (s *PipelineSchedulesService) planOne(ctx context.Context, project Project, spec *ScheduleSpec, existing scheduleIndex) (*ScheduleChange, error) {
	change := &ScheduleChange{Action: ScheduleActionCreate, Description: spec.Description, Spec: spec}
	have, err := existing.find(spec.Description)
	if err != nil {
		return nil, err
	}
	if have == nil {
		change.Details = spec.summary()
		return change, nil
	}
	if spec.Variables != nil || spec.FileVariables != nil || spec.Inputs != nil {
		if have, err = s.Get(ctx, project, have.ID); err != nil {
			return nil, err
		}
	}
	diff, err := diffSchedule(have, spec)
	if err != nil {
		return nil, err
	}
	change.Action, change.ScheduleID, change.Details = ScheduleActionUpdate, have.ID, diff.details
	return change, nil
}

// scheduleIndex has a project's schedules by their descriptions.
type scheduleIndex map[string][]*PipelineSchedule

func indexSchedules(schedules []*PipelineSchedule) scheduleIndex {
	index := make(scheduleIndex, len(schedules))
	for _, schedule := range schedules {
		description := strings.TrimSpace(schedule.Description)
		index[description] = append(index[description], schedule)
	}
	return index
}

// find returns the one schedule with that description, or nil.
func (index scheduleIndex) find(description string) (found *PipelineSchedule, err error) {
	for _, schedule := range index[description] {
		if found != nil {
			return nil, errs.Invalid("schedules %d and %d both have the description %q; rename or delete one", schedule.ID, found.ID, description)
		}
		found = schedule
	}
	return found, nil
}

// normalized checks s, and returns a copy that shares nothing with it.
func (s ScheduleSpec) normalized() (_ *ScheduleSpec, err error) {
	s.Description = strings.TrimSpace(s.Description)
	if s.Description == "" || s.Ref == "" || strings.TrimSpace(s.Cron) == "" {
		return nil, errs.Invalid("schedule %q needs a Description, a Ref and a Cron", s.Description)
	}
	s.Variables, s.FileVariables = maps.Clone(s.Variables), maps.Clone(s.FileVariables)
	if err := checkVariableMaps(s.Variables, s.FileVariables); err != nil {
		return nil, err
	}
	for _, v := range s.variables() {
		if err := variableKey(v.Key).check(); err != nil {
			return nil, err
		}
	}
	if s.Inputs, err = asJSONValues(s.Inputs); err != nil {
		return nil, err
	}
	return &s, nil
}

func (s *ScheduleSpec) variables() []wireVariable {
	return append(wireVariables(s.Variables, VariableTypeEnv), wireVariables(s.FileVariables, VariableTypeFile)...)
}

func (s *ScheduleSpec) summary() []string {
	details := []string{fmt.Sprintf("ref %q", s.Ref), fmt.Sprintf("cron %q", s.Cron)}
	if s.CronTimezone != "" {
		details = append(details, fmt.Sprintf("time zone %q", s.CronTimezone))
	}
	if s.Paused {
		details = append(details, "paused")
	}
	for _, v := range s.variables() {
		details = append(details, "variable "+v.Key)
	}
	for _, input := range wireInputs(s.Inputs, nil) {
		details = append(details, fmt.Sprintf("input %q", input.Name))
	}
	return details
}

// scheduleDiff is the writes that turn a schedule into its spec.
type scheduleDiff struct {
	settings        *UpdateScheduleOptions // nil when they match
	added, changed  []wireVariable
	removeVariables []string
	details         []string
}

func diffSchedule(have *PipelineSchedule, want *ScheduleSpec) (*scheduleDiff, error) {
	hidden := ""
	if have.Variables == nil && (want.Variables != nil || want.FileVariables != nil) {
		hidden = "variables"
	} else if have.Inputs == nil && want.Inputs != nil {
		hidden = "inputs"
	}
	if hidden != "" {
		return nil, errs.New(ErrForbidden, "GitLab hides the %s of schedule %q, so they cannot be compared; "+
			"it shows them to maintainers and the schedule's owner, and inputs need GitLab 17.11", hidden, want.Description)
	}

	d := &scheduleDiff{settings: new(UpdateScheduleOptions)}
	d.compareSettings(have, want)
	if want.Inputs != nil {
		d.compareInputs(have.Inputs, want.Inputs)
	}
	if len(d.details) == 0 {
		d.settings = nil
	}
	d.compareVariables(have.Variables, want)
	return d, nil
}

func (d *scheduleDiff) note(format string, args ...any) {
	d.details = append(d.details, fmt.Sprintf(format, args...))
}

func (d *scheduleDiff) compareSettings(have *PipelineSchedule, want *ScheduleSpec) {
	if !sameRef(have.Ref, want.Ref) {
		d.settings.Ref = &want.Ref
		d.note("ref %q -> %q", have.Ref, want.Ref)
	}
	if !slices.Equal(strings.Fields(have.Cron), strings.Fields(want.Cron)) {
		d.settings.Cron = &want.Cron
		d.note("cron %q -> %q", have.Cron, want.Cron)
	}
	if zone := timezone(want.CronTimezone); timezone(have.CronTimezone) != zone {
		d.settings.CronTimezone = &zone
		d.note("time zone %q -> %q", have.CronTimezone, zone)
	}
	if have.Active == want.Paused {
		d.settings.Active = new(!want.Paused)
		d.note("active %t -> %t", have.Active, !want.Paused)
	}
}

// sameRef lets a short name stand for the branch or the tag that GitLab made of it.
func sameRef(a, b string) bool {
	expands := func(short, full string) bool { return full == "refs/heads/"+short || full == "refs/tags/"+short }
	return a == b || expands(a, b) || expands(b, a)
}

func timezone(name string) string {
	if name == "Etc/UTC" {
		return "UTC"
	}
	return cmp.Or(name, "UTC")
}

func (d *scheduleDiff) compareInputs(have []*ScheduleInput, want map[string]any) {
	current := map[string]any{}
	for _, input := range have {
		current[input.Name] = input.Value
		if _, wanted := want[input.Name]; !wanted {
			d.settings.RemoveInputs = append(d.settings.RemoveInputs, input.Name)
			d.note("remove input %q", input.Name)
		}
	}
	d.settings.Inputs = map[string]any{}
	for _, name := range slices.Sorted(maps.Keys(want)) {
		value, exists := current[name]
		if exists && sameInput(value, want[name]) {
			continue
		}
		d.settings.Inputs[name] = want[name]
		d.note("set input %q", name)
	}
}

// sameInput lets a number or a boolean equal the text that GitLab stores in its place.
// The items of a list keep their types.
func sameInput(a, b any) bool {
	return reflect.DeepEqual(a, b) || isTextOf(a, b) || isTextOf(b, a)
}

func isTextOf(stored, value any) bool {
	text, _ := stored.(string)
	switch value := value.(type) {
	case bool:
		return text == strconv.FormatBool(value)
	case float64:
		// Ruby may end a whole number with ".0", and writes a small one as 1.0e-05.
		small, err := strconv.ParseFloat(text, 64)
		return strings.TrimSuffix(text, ".0") == strconv.FormatFloat(value, 'f', -1, 64) ||
			strings.Contains(text, "e-") && err == nil && small == value
	}
	return false
}

func (d *scheduleDiff) compareVariables(have []*PipelineVariable, want *ScheduleSpec) {
	current := map[string]wireVariable{}
	for _, v := range have {
		current[v.Key] = wireVariable{v.Key, v.Value, v.VariableType}
	}
	for _, v := range want.variables() {
		if old, exists := current[v.Key]; !exists {
			d.added = append(d.added, v)
			d.note("add variable %s", v.Key)
		} else if old != v {
			d.changed = append(d.changed, v)
			d.note("change variable %s", v.Key)
		}
		delete(current, v.Key)
	}
	managed := map[VariableType]bool{VariableTypeEnv: want.Variables != nil, VariableTypeFile: want.FileVariables != nil}
	for _, key := range slices.Sorted(maps.Keys(current)) {
		if managed[current[key].VariableType] {
			d.removeVariables = append(d.removeVariables, key)
			d.note("remove variable %s", codec.OneLine(key))
		}
	}
}

// asJSONValues returns inputs as a JSON decoder would give them: 3 as 3.0, and a
// []string as a []any.
func asJSONValues(inputs map[string]any) (replied map[string]any, err error) {
	if inputs == nil {
		return nil, nil
	}
	encoded, err := codec.Encode(inputs)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(encoded, &replied); err != nil {
		return nil, errs.Invalid("Inputs: %v", err)
	}
	for name, value := range replied {
		if isInexact(value) {
			return nil, errs.Invalid("input %q has a number too large to compare exactly; give it as a string", name)
		}
	}
	return replied, nil
}

// isInexact spots a number that a float64 may have rounded to another.
func isInexact(value any) bool {
	if list, ok := value.([]any); ok {
		return slices.ContainsFunc(list, isInexact)
	}
	n, _ := value.(float64)
	return max(n, -n) >= 1<<53
}
