package gitlabci

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
)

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
		return nil, errorf(ErrForbidden, "GitLab hides the %s of schedule %q, so they cannot be compared; "+
			"it shows them to maintainers and the schedule's owner", hidden, want.Description)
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
		if exists && reflect.DeepEqual(value, want[name]) {
			continue
		}
		d.settings.Inputs[name] = want[name]
		d.note("set input %q", name)
	}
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
			d.note("remove variable %s", oneLine(key))
		}
	}
}

// asReplied returns inputs as they would come back from GitLab: 3 as 3.0, and a
// []string as a []any.
func asReplied(inputs map[string]any) (replied map[string]any, err error) {
	if inputs == nil {
		return nil, nil
	}
	encoded, err := encodeBody(inputs)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(encoded, &replied); err != nil {
		return nil, invalid("Inputs: %v", err)
	}
	for name, value := range replied {
		if isInexact(value) {
			return nil, invalid("input %q has a number too large to compare exactly; give it as a string", name)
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
