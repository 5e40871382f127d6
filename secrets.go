package gitlabci

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/redact"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// The types that hold a secret print and log without it. As JSON they keep it,
// since they must survive being saved. These are their twins, which package redact explains.
type (
	plainVariable          Variable
	plainTrigger           Trigger
	plainRunTriggerOptions RunTriggerOptions
	plainRunner            Runner
	plainRunnerToken       RunnerToken
	plainPipelineVariable  PipelineVariable
	plainPipelineSchedule  PipelineSchedule
	plainHook              Hook
	plainHookEvent         HookEvent

	plainCreatePipelineOptions         CreatePipelineOptions
	plainPlayJobOptions                PlayJobOptions
	plainScheduleSpec                  ScheduleSpec
	plainCreateScheduleVariableOptions CreateScheduleVariableOptions
	plainUpdateScheduleVariableOptions UpdateScheduleVariableOptions
	plainCreateVariableOptions         CreateVariableOptions
	plainSetVariableOptions            SetVariableOptions
	plainUpdateVariableOptions         UpdateVariableOptions
	plainCreateHookOptions             CreateHookOptions
	plainUpdateHookOptions             UpdateHookOptions
	plainCreateSecureFileOptions       struct{ Name, Content string }
)

// mayBeMasked is true for nil too, which leaves a masked variable masked.
func mayBeMasked(masked *bool) bool { return masked == nil || *masked }

func (v Variable) plain() plainVariable {
	if v.Masked || v.Hidden {
		v.Value = redact.Text(v.Value)
	}
	return plainVariable(v)
}

// Format prints v, whatever the verb, and redacts its value if that is masked or hidden.
func (v Variable) Format(f fmt.State, verb rune) { redact.Format(f, verb, v.plain()) }

// LogValue logs v, and redacts its value if that is masked or hidden.
func (v Variable) LogValue() slog.Value { return slog.AnyValue(v.plain()) }

func (v PipelineVariable) plain() plainPipelineVariable {
	v.Value = redact.Text(v.Value)
	return plainPipelineVariable(v)
}

// Format prints v with its value redacted, whatever the verb. GitLab has no way to
// mark such a variable as secret, so each is treated as one.
func (v PipelineVariable) Format(f fmt.State, verb rune) { redact.Format(f, verb, v.plain()) }

// LogValue logs v with its value redacted.
func (v PipelineVariable) LogValue() slog.Value { return slog.AnyValue(v.plain()) }

// LogValue logs s with the values of its variables redacted.
func (s PipelineSchedule) LogValue() slog.Value {
	s.Variables = slices.Clone(s.Variables)
	for i, v := range s.Variables {
		if v != nil {
			s.Variables[i] = new(PipelineVariable(v.plain()))
		}
	}
	return slog.AnyValue(plainPipelineSchedule(s))
}

func (t Trigger) plain() plainTrigger {
	t.Token = redact.Text(t.Token)
	return plainTrigger(t)
}

// Format prints t with its token redacted, whatever the verb.
func (t Trigger) Format(f fmt.State, verb rune) { redact.Format(f, verb, t.plain()) }

// LogValue logs t with its token redacted.
func (t Trigger) LogValue() slog.Value { return slog.AnyValue(t.plain()) }

func (o RunTriggerOptions) plain() plainRunTriggerOptions {
	o.Token, o.Variables = redact.Text(o.Token), redact.Values(o.Variables)
	return plainRunTriggerOptions(o)
}

// Format prints o with its token and variable values redacted, whatever the verb.
func (o RunTriggerOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o with its token and variable values redacted.
func (o RunTriggerOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (r Runner) plain() plainRunner {
	r.Token = redact.Text(r.Token)
	return plainRunner(r)
}

// Format prints r with any token redacted, whatever the verb.
func (r Runner) Format(f fmt.State, verb rune) { redact.Format(f, verb, r.plain()) }

// LogValue logs r with any token redacted.
func (r Runner) LogValue() slog.Value { return slog.AnyValue(r.plain()) }

func (t RunnerToken) plain() plainRunnerToken {
	t.Token = redact.Text(t.Token)
	return plainRunnerToken(t)
}

// Format prints t with the token redacted, whatever the verb.
func (t RunnerToken) Format(f fmt.State, verb rune) { redact.Format(f, verb, t.plain()) }

// LogValue logs t with the token redacted.
func (t RunnerToken) LogValue() slog.Value { return slog.AnyValue(t.plain()) }

func (o CreatePipelineOptions) plain() plainCreatePipelineOptions {
	o.Variables, o.FileVariables = redact.Values(o.Variables), redact.Values(o.FileVariables)
	return plainCreatePipelineOptions(o)
}

// Format prints o with its variable values redacted, whatever the verb.
func (o CreatePipelineOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o with its variable values redacted.
func (o CreatePipelineOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o PlayJobOptions) plain() plainPlayJobOptions {
	o.Variables = redact.Values(o.Variables)
	return plainPlayJobOptions(o)
}

// Format prints o with its variable values redacted, whatever the verb.
func (o PlayJobOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o with its variable values redacted.
func (o PlayJobOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (s ScheduleSpec) plain() plainScheduleSpec {
	s.Variables, s.FileVariables = redact.Values(s.Variables), redact.Values(s.FileVariables)
	return plainScheduleSpec(s)
}

// Format prints s with its variable values redacted, whatever the verb.
func (s ScheduleSpec) Format(f fmt.State, verb rune) { redact.Format(f, verb, s.plain()) }

// LogValue logs s with its variable values redacted.
func (s ScheduleSpec) LogValue() slog.Value { return slog.AnyValue(s.plain()) }

func (o CreateScheduleVariableOptions) plain() plainCreateScheduleVariableOptions {
	o.Value = redact.Text(o.Value)
	return plainCreateScheduleVariableOptions(o)
}

// Format prints o with its value redacted, whatever the verb.
func (o CreateScheduleVariableOptions) Format(f fmt.State, verb rune) {
	redact.Format(f, verb, o.plain())
}

// LogValue logs o with its value redacted.
func (o CreateScheduleVariableOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o UpdateScheduleVariableOptions) plain() plainUpdateScheduleVariableOptions {
	o.Value = redact.Optional(o.Value)
	return plainUpdateScheduleVariableOptions(o)
}

// Format prints o with its value redacted, whatever the verb.
func (o UpdateScheduleVariableOptions) Format(f fmt.State, verb rune) {
	redact.Format(f, verb, o.plain())
}

// LogValue logs o with its value redacted.
func (o UpdateScheduleVariableOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o CreateVariableOptions) plain() plainCreateVariableOptions {
	if o.Masked || o.Hidden {
		o.Value = redact.Text(o.Value)
	}
	return plainCreateVariableOptions(o)
}

// Format prints o, whatever the verb, and redacts its value if that is masked or hidden.
func (o CreateVariableOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o, and redacts its value if that is masked or hidden.
func (o CreateVariableOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o SetVariableOptions) plain() plainSetVariableOptions {
	if mayBeMasked(o.Masked) || o.Hidden {
		o.Value = redact.Text(o.Value)
	}
	return plainSetVariableOptions(o)
}

// Format prints o with its value redacted, whatever the verb, unless Masked is set to false.
func (o SetVariableOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o with its value redacted, unless Masked is set to false.
func (o SetVariableOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o UpdateVariableOptions) plain() plainUpdateVariableOptions {
	if mayBeMasked(o.Masked) {
		o.Value = redact.Optional(o.Value)
	}
	return plainUpdateVariableOptions(o)
}

// Format prints o with its value redacted, whatever the verb, unless Masked is set to false.
func (o UpdateVariableOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o with its value redacted, unless Masked is set to false.
func (o UpdateVariableOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o CreateSecureFileOptions) plain() plainCreateSecureFileOptions {
	twin := plainCreateSecureFileOptions{Name: o.Name}
	if o.Content != nil {
		twin.Content = transport.Redacted
	}
	return twin
}

// Format prints o with its content redacted, whatever the verb.
func (o CreateSecureFileOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o with its content redacted.
func (o CreateSecureFileOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (h Hook) plain() plainHook {
	h.URL = redactedURL(h.URL)
	return plainHook(h)
}

// Format prints h without the password and query of its URL, whatever the verb.
func (h Hook) Format(f fmt.State, verb rune) { redact.Format(f, verb, h.plain()) }

// LogValue logs h without the password and query of its URL.
func (h Hook) LogValue() slog.Value { return slog.AnyValue(h.plain()) }

func (e HookEvent) plain() plainHookEvent {
	e.URL, e.RequestData, e.ResponseBody = redactedURL(e.URL), nil, redact.Text(e.ResponseBody)
	e.RequestHeaders, e.ResponseHeaders = redact.Values(e.RequestHeaders), redact.Values(e.ResponseHeaders)
	return plainHookEvent(e)
}

// Format prints e without its bodies and header values, whatever the verb.
func (e HookEvent) Format(f fmt.State, verb rune) { redact.Format(f, verb, e.plain()) }

// LogValue logs e without its bodies and header values.
func (e HookEvent) LogValue() slog.Value { return slog.AnyValue(e.plain()) }

func (o CreateHookOptions) plain() plainCreateHookOptions {
	o.URL, o.Token, o.SigningToken = redactedURL(o.URL), redact.Text(o.Token), redact.Text(o.SigningToken)
	o.CustomHeaders, o.URLVariables = redact.Values(o.CustomHeaders), redact.Values(o.URLVariables)
	return plainCreateHookOptions(o)
}

// Format prints o without its secrets, whatever the verb.
func (o CreateHookOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o without its secrets.
func (o CreateHookOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o UpdateHookOptions) plain() plainUpdateHookOptions {
	if o.URL != nil {
		o.URL = new(redactedURL(*o.URL))
	}
	o.Token, o.SigningToken = redact.Optional(o.Token), redact.Optional(o.SigningToken)
	o.CustomHeaders, o.URLVariables = redact.Values(o.CustomHeaders), redact.Values(o.URLVariables)
	return plainUpdateHookOptions(o)
}

// Format prints o without its secrets, whatever the verb.
func (o UpdateHookOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o without its secrets.
func (o UpdateHookOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

// hidingHookSecrets keeps a hook's secrets out of errors, should the server echo them.
func (r request) hidingHookSecrets(address, token, signingToken *string, headers, variables map[string]string) request {
	user, query := urlSecrets(*orZero(address))
	r = r.hiding(slices.Values([]string{user, query})).hidingValue(token).hidingValue(signingToken)
	return r.hiding(maps.Values(headers)).hiding(maps.Values(variables))
}

// urlSecrets returns the parts of an address that can hold a secret. It does not
// use net/url, which refuses a {variable} in the host.
func urlSecrets(address string) (user, query string) {
	address, query, _ = strings.Cut(address, "?")
	if _, rest, hasScheme := strings.Cut(address, "://"); hasScheme {
		address = rest
	}
	return address[:max(strings.LastIndex(address, "@"), 0)], query
}

func redactedURL(address string) string {
	user, query := urlSecrets(address)
	address = strings.TrimSuffix(address, query) + redact.Text(query)
	return strings.Replace(address, user+"@", redact.Text(user)+"@", 1)
}
