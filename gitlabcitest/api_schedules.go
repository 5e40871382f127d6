package gitlabcitest

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest/internal/cron"
)

const (
	maxSchedules = 10
	maxInputs    = 20
)

var fullRef = regexp.MustCompile(`^refs/(heads|tags)/\S`)

type wireInput struct {
	Name  string `json:"name"`
	Value any    `json:"value"`
}

type wireSchedule struct {
	ID          int64       `json:"id"`
	Description string      `json:"description"`
	Ref         string      `json:"ref"`
	Cron        string      `json:"cron"`
	Timezone    string      `json:"cron_timezone"`
	NextRunAt   null        `json:"next_run_at"`
	Active      bool        `json:"active"`
	CreatedAt   wireTime    `json:"created_at"`
	UpdatedAt   wireTime    `json:"updated_at"`
	Owner       wireUser    `json:"owner"`
	Inputs      []wireInput `json:"inputs,omitzero"`
}

func (w *world) wireSchedule(s *scheduleState) wireSchedule {
	return wireSchedule{
		ID: s.id, Description: s.description, Ref: s.ref, Cron: s.cron, Timezone: s.timezone, Active: s.active,
		CreatedAt: wireTime(s.created), UpdatedAt: wireTime(s.updated), Owner: w.wireUser(s.owner),
		Inputs: convert(s.inputs, func(i input) wireInput { return wireInput(i) }),
	}
}

type wireScheduleDetails struct {
	wireSchedule
	LastPipeline *wirePipelineBasic `json:"last_pipeline"`
	Variables    []wireVariable     `json:"variables,omitzero"`
}

func (c *call) scheduleDetails() wireScheduleDetails {
	var last *pipelineState
	if pipelines := c.schedulePipelines(); len(pipelines) > 0 {
		last = pipelines[len(pipelines)-1]
	}
	return wireScheduleDetails{c.wireSchedule(c.schedule), c.wirePipelineBasic(last), convert(c.schedule.variables, (*variable).wire)}
}

// scheduleWritten has no inputs or variables. GitLab shows those only in a read.
func (c *call) scheduleWritten(status int) reply {
	wire := c.scheduleDetails()
	wire.Inputs, wire.Variables = nil, nil
	return jsonReply(status, wire)
}

func (c *call) schedulePipelines() []*pipelineState {
	return filter(c.project.pipelines, func(p *pipelineState) bool { return p.schedule == c.schedule })
}

func ownerOrAdmin(handle func(*call) reply) func(*call) reply {
	return func(c *call) reply {
		if !c.user.isAdminOr(c.schedule.owner) {
			return forbidden("")
		}
		return handle(c)
	}
}

func listSchedules(c *call) reply {
	scope := c.oneOf("scope", "", "active", "inactive")
	schedules := filter(c.project.schedules, func(s *scheduleState) bool { return scope == "" || s.active == (scope == "active") })
	return offsetPage(c, schedules, c.wireSchedule)
}

func getSchedule(c *call) reply { return jsonReply(http.StatusOK, c.scheduleDetails()) }

func createSchedule(c *call) reply {
	c.required("description")
	c.required("ref")
	c.required("cron")
	c.schedule = &scheduleState{timezone: "UTC", active: true, owner: c.user, created: c.now}
	if refusal := c.editSchedule(); refusal != nil {
		return *refusal
	}
	if len(c.project.schedules) >= maxSchedules {
		return invalidField("base", "Maximum number of ci pipeline schedules (10) exceeded")
	}
	c.lastScheduleID++
	c.schedule.id = c.lastScheduleID
	c.project.schedules = append(c.project.schedules, c.schedule)
	return c.scheduleWritten(http.StatusCreated)
}

func updateSchedule(c *call) reply {
	if refusal := c.editSchedule(); refusal != nil {
		return *refusal
	}
	return c.scheduleWritten(http.StatusOK)
}

// editSchedule applies all of the parameters to c.schedule, or none.
func (c *call) editSchedule() *reply {
	s := *c.schedule
	s.description, s.cron = c.textOr("description", s.description), c.textOr("cron", s.cron)
	s.timezone, s.active = c.textOr("cron_timezone", s.timezone), c.flag("active", s.active)
	s.inputs, s.ref = c.mergeInputs(s.inputs), c.textOr("ref", s.ref)
	if refs := c.project.fullRefs(s.ref); len(refs) == 1 {
		s.ref = refs[0]
	}

	switch {
	case c.failed():
		return new(c.badParams())
	case strings.TrimSpace(s.description) == "":
		return new(invalidField("description", "can't be blank"))
	case !cron.IsTimeZone(s.timezone):
		return new(invalidField("cron_timezone", "syntax is invalid"))
	case !cron.IsLine(s.cron):
		return new(invalidField("cron", "syntax is invalid"))
	case !fullRef.MatchString(s.ref):
		return new(invalidField("ref", "is ambiguous"))
	case len(s.inputs) > maxInputs:
		return new(invalidField("inputs", fmt.Sprintf("exceeds the limit of %d.", maxInputs)))
	}
	s.updated = c.now
	*c.schedule = s
	return nil
}

// mergeInputs keeps the inputs that the call does not name. GitLab stores a
// number or a boolean as text, except within an array.
func (c *call) mergeInputs(inputs []input) []input {
	for _, given := range c.objects("inputs") {
		name := given.required("name")
		inputs = filter(inputs, func(old input) bool { return old.Name != name })
		switch list, isList := given.values["value"].([]any); {
		case given.flag("destroy", false):
		case isList:
			inputs = append(inputs, input{name, list})
		default:
			inputs = append(inputs, input{name, given.required("value")})
		}
	}
	return inputs
}

func deleteSchedule(c *call) reply {
	return c.deleteIfUnmodified(c.schedule.updated, func() { c.project.schedules = without(c.project.schedules, c.schedule) })
}

func listSchedulePipelines(c *call) reply {
	pipelines := c.filterPipelines(c.schedulePipelines())
	if c.oneOf("sort", "asc", "desc") == "desc" {
		slices.Reverse(pipelines)
	}
	return offsetPage(c, pipelines, c.wirePipelineBasic)
}

func takeOwnership(c *call) reply {
	if c.schedule.owner == c.user {
		return c.scheduleWritten(http.StatusOK)
	}
	c.schedule.owner = c.user
	return c.scheduleWritten(http.StatusCreated)
}

// playSchedule reports success even if no pipeline comes of it, as GitLab does.
func playSchedule(c *call) reply {
	p := &pipelineState{project: c.project, ref: c.schedule.ref, source: gitlabci.SourceSchedule, schedule: c.schedule, user: c.user}
	w := c.world
	w.inBackground(func() {
		if slices.Contains(p.project.schedules, p.schedule) && slices.Contains(p.project.refs, p.ref) && len(p.project.config) > 0 {
			w.startPipeline(p, p.project.config)
		}
	})
	return message(http.StatusCreated, "201 Created")
}

func withScheduleVariable(handle func(*call, *variable) reply) func(*call) reply {
	return func(c *call) reply {
		v := c.schedule.variable(c.args["key"])
		if v == nil {
			return notFound("Pipeline Schedule Variable")
		}
		return handle(c, v)
	}
}

func createScheduleVariable(c *call) reply {
	v := &variable{Key: c.required("key"), Value: c.required("value"), Type: c.oneOf("variable_type", "env_var", "file")}
	if refusal := c.checkNewKey(v.Key, c.schedule.variable(v.Key) != nil); refusal != nil {
		return *refusal
	}
	c.schedule.variables = append(c.schedule.variables, v)
	return jsonReply(http.StatusCreated, v.wire())
}

func getScheduleVariable(_ *call, v *variable) reply { return jsonReply(http.StatusOK, v.wire()) }

func updateScheduleVariable(c *call, v *variable) reply {
	value, kind := c.textOr("value", v.Value), c.oneOf("variable_type", v.Type, "env_var", "file")
	if c.failed() {
		return c.badParams()
	}
	v.Value, v.Type = value, kind
	return jsonReply(http.StatusOK, v.wire())
}

func deleteScheduleVariable(c *call, v *variable) reply {
	c.schedule.variables = without(c.schedule.variables, v)
	return jsonReply(http.StatusAccepted, v.wire())
}
