package gitlabcitest

import (
	"time"
)

type variable struct {
	Type, Key, Value string
	Raw              bool
}

// variableState is a variable of a project, a group or the instance.
type variableState struct {
	variable
	scope, description        string
	protected, masked, hidden bool
	updated                   time.Time
}

// pipelineVariable may have no value.
type pipelineVariable struct {
	Type, Key string
	Value     *string
	Raw       bool
}

type input struct {
	Name  string
	Value any
}

type scheduleState struct {
	id                               int64
	description, ref, cron, timezone string
	active                           bool
	owner                            *userState
	variables                        []*variable
	inputs                           []input
	created, updated                 time.Time
}

func (s *scheduleState) variable(key string) *variable {
	return find(s.variables, func(v *variable) bool { return v.Key == key })
}

type triggerState struct {
	id                              int64
	token, description              string
	owner                           *userState
	created, updated, used, expires time.Time
}
