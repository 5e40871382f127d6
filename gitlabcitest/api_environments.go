package gitlabcitest

import (
	"net/http"
	"regexp"
	"strings"
	"time"
)

type wireEnvironmentBasic struct {
	ID          int64    `json:"id"`
	Name        string   `json:"name"`
	Slug        string   `json:"slug"`
	ExternalURL *string  `json:"external_url"`
	CreatedAt   wireTime `json:"created_at"`
	UpdatedAt   wireTime `json:"updated_at"`
}

func (e *environmentState) wireBasic() *wireEnvironmentBasic {
	return &wireEnvironmentBasic{e.id, e.name, environmentSlug(e.name), orNull(e.externalURL), wireTime(e.created), wireTime(e.updated)}
}

type wireEnvironment struct {
	*wireEnvironmentBasic
	Tier        string            `json:"tier"`
	Project     *wireProjectBasic `json:"project,omitempty"`
	State       string            `json:"state"`
	AutoStopAt  null              `json:"auto_stop_at"`
	Description *string           `json:"description"`
	StopSetting string            `json:"auto_stop_setting"`
}

func (w *world) wireEnvironment(e *environmentState) wireEnvironment {
	return wireEnvironment{
		wireEnvironmentBasic: e.wireBasic(), Tier: e.tier, Project: new(w.wireProjectBasic(e.project)),
		State: e.state(), Description: orNull(e.description), StopSetting: e.stopSetting,
	}
}

func (e *environmentState) state() string {
	if e.stopped {
		return "stopped"
	}
	return "available"
}

func listEnvironments(c *call) reply {
	name, search, state := c.text("name"), strings.ToLower(c.text("search")), c.oneOf("states", "", "available", "stopping", "stopped")
	if c.has("name") && c.has("search") {
		c.complain("name, search cannot be used together")
	} else if search != "" && !longerThan(2, search) {
		return badRequest("Search query is less than 3 characters")
	}
	return offsetPage(c, filter(c.project.environments, func(e *environmentState) bool {
		whole := strings.ToLower(e.name)
		_, inFolder, _ := strings.Cut(whole, "/")
		return wanted(name, e.name) && wanted(state, e.state()) && (strings.HasPrefix(whole, search) || strings.HasPrefix(inFolder, search))
	}), c.wireEnvironment)
}

func getEnvironment(c *call) reply {
	wire := struct {
		wireEnvironment
		Live *wireDeployment `json:"last_deployment"`
	}{wireEnvironment: c.wireEnvironment(c.environment)}
	wire.Project = nil
	if live := c.environment.live(); live != nil {
		wire.Live = new(c.wireDeployment(live))
		wire.Live.Environment = nil
	}
	return jsonReply(http.StatusOK, wire)
}

var validEnvironmentName = regexp.MustCompile(`^[\w${}. -]([\w${}. /-]{0,253}[\w${}. -])?$`)

const environmentNameRule = "must have 1 to 255 letters, digits, spaces and -_/${}. and cannot start or end with /"

// editEnvironment returns a copy of e with the call's settings, or GitLab's objection to them.
func (c *call) editEnvironment(e environmentState) (environmentState, *reply) {
	e.tier = c.oneOf("tier", e.tier, "production", "staging", "testing", "development", "other")
	e.stopSetting = c.oneOf("auto_stop_setting", e.stopSetting, "always", "with_action")
	e.description, e.externalURL = c.textOr("description", e.description), c.textOr("external_url", e.externalURL)
	if c.has("slug") {
		c.complain("slug is automatically generated and cannot be changed")
	}
	// GitLab lists the objections to a new environment, and names the field for an old one.
	invalid := func(field, text string) *reply {
		if e.id == 0 {
			return new(invalidRecord(field, text))
		}
		return new(invalidField(field, text))
	}
	switch {
	case c.failed():
		return e, new(c.badParams())
	case c.has("cluster_agent_id"): // there are none here
		return e, new(badRequest("cluster agent doesn't exist or cannot be associated with this environment"))
	case c.text("kubernetes_namespace") != "":
		return e, invalid("kubernetes_namespace", "cannot be set without a cluster agent")
	case c.text("flux_resource_path") != "":
		return e, invalid("flux_resource_path", "cannot be set without a kubernetes namespace")
	case longerThan(maxText, e.externalURL):
		return e, invalid("external_url", tooLong(maxText))
	}
	return e, nil
}

func createEnvironment(c *call) reply {
	e, refusal := c.editEnvironment(*c.newEnvironment(c.project, c.required("name")))
	switch {
	case refusal != nil:
		return *refusal
	case !validEnvironmentName.MatchString(e.name):
		return invalidRecord("name", environmentNameRule)
	case c.project.environment(e.name) != nil:
		return invalidRecord("name", "has already been taken")
	}
	return jsonReply(http.StatusCreated, c.wireEnvironment(c.addEnvironment(&e)))
}

func updateEnvironment(c *call) reply {
	e, refusal := c.editEnvironment(*c.environment)
	if refusal != nil {
		return *refusal
	}
	if e != *c.environment {
		e.updated = c.now
	}
	*c.environment = e
	return jsonReply(http.StatusOK, c.wireEnvironment(c.environment))
}

func deleteEnvironment(c *call) reply {
	if !c.environment.stopped {
		return forbidden("")
	}
	return c.deleteIfUnmodified(c.environment.updated, c.environment.remove)
}

func stopEnvironment(c *call) reply {
	switch force := c.flag("force", false); {
	case c.failed():
		return c.badParams()
	case force && c.environment.stopped: // GitLab does not catch this error
		return message(http.StatusInternalServerError, "500 Internal Server Error")
	case force:
		c.setStopped(c.environment, true)
	default:
		c.stopEnvironment(c.environment)
	}
	if !c.environment.stopped {
		return badRequest("Attempted to stop the environment but failed to change the status")
	}
	return jsonReply(http.StatusOK, c.wireEnvironment(c.environment))
}

func stopStaleEnvironments(c *call) reply {
	c.required("before")
	before := c.moment("before")
	if c.failed() {
		return c.badParams()
	}
	if before.Before(c.now.AddDate(-10, 0, 0)) || before.After(c.now.AddDate(0, 0, -7)) {
		return badRequest("Invalid Date")
	}
	for _, e := range c.project.environments {
		if e.isIdleSince(before) {
			c.inBackground(func() { c.stopEnvironment(e) })
		}
	}
	return message(http.StatusOK, "Successfully requested stop for all stale environments")
}

type wireReviewApps struct {
	Scheduled     []*wireEnvironmentBasic `json:"scheduled_entries"`
	Unprocessable [0]wireEnvironmentBasic `json:"unprocessable_entries"` // everyone may delete here
	Message       string                  `json:"message,omitempty"`
}

func deleteReviewApps(c *call) reply {
	before := parsed(c.params, "before", c.now.Add(-30*24*time.Hour), parseTime)
	limit, dryRun := c.number("limit", 100, 1, 1000), c.flag("dry_run", true)
	if c.failed() {
		return c.badParams()
	}
	old := filter(c.project.environments, func(e *environmentState) bool {
		return e.stopped && strings.HasPrefix(e.name, "review/") && e.created.Before(before) && e.deleteAt.IsZero()
	})
	old = old[:min(len(old), limit)]
	wire := wireReviewApps{Scheduled: convert(old, (*environmentState).wireBasic)}
	if len(old) == 0 {
		wire.Message = "No environments found for scheduled deletion."
		return jsonReply(http.StatusBadRequest, map[string]wireReviewApps{"message": wire})
	}
	if !dryRun {
		for _, e := range old {
			c.scheduleDeletion(e)
		}
	}
	return jsonReply(http.StatusOK, wire)
}
