package gitlabcitest

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

const (
	triggerTokenPrefix = "glptt-"
	maxTriggerDays     = 365
)

type wireTrigger struct {
	ID          int64    `json:"id"`
	Token       string   `json:"token"`
	Description string   `json:"description"`
	CreatedAt   wireTime `json:"created_at"`
	UpdatedAt   wireTime `json:"updated_at"`
	LastUsed    wireTime `json:"last_used"`
	ExpiresAt   wireTime `json:"expires_at"`
	Owner       wireUser `json:"owner"`
}

func (c *call) wireTrigger(t *triggerState) wireTrigger {
	wire := wireTrigger{t.id, t.token, t.description, wireTime(t.created), wireTime(t.updated), wireTime(t.used), wireTime(t.expires), c.wireUser(t.owner)}
	if !c.user.isAdminOr(t.owner) {
		wire.Token = strings.TrimPrefix(t.token, triggerTokenPrefix)[:4]
	}
	return wire
}

func listTriggers(c *call) reply { return offsetPage(c, c.project.triggers, c.wireTrigger) }

func getTrigger(c *call) reply { return jsonReply(http.StatusOK, c.wireTrigger(c.trigger)) }

func createTrigger(c *call) reply {
	t := &triggerState{
		token: newToken(triggerTokenPrefix), description: c.required("description"), owner: c.user,
		created: c.now, updated: c.now, expires: c.moment("expires_at"),
	}
	if c.failed() {
		return c.badParams()
	}
	if limit := c.now.UTC().Truncate(24*time.Hour).AddDate(0, 0, maxTriggerDays); !t.expires.Before(limit) {
		return badRequest(`{"expires_at":["must be before ` + limit.Format(time.DateOnly) + `"]}`)
	}
	c.lastTriggerID++
	t.id = c.lastTriggerID
	c.project.triggers = append(c.project.triggers, t)
	return jsonReply(http.StatusCreated, c.wireTrigger(t))
}

func updateTrigger(c *call) reply {
	description := c.text("description") // GitLab erases one that is left out
	if c.failed() {
		return c.badParams()
	}
	c.trigger.description, c.trigger.updated = description, c.now
	return getTrigger(c)
}

func deleteTrigger(c *call) reply {
	return c.deleteIfUnmodified(c.trigger.updated, func() { c.project.triggers = without(c.project.triggers, c.trigger) })
}

func runTrigger(c *call) reply {
	if c.request.Header.Get("X-Gitlab-Event") == "Pipeline Hook" { // it would trigger itself for ever
		return forbidden("")
	}
	for name, value := range c.args {
		c.values[name] = value
	}
	token, ref := c.required("token"), c.required("ref")
	p := &pipelineState{source: gitlabci.SourceTrigger}
	variables := c.object("variables").values
	for _, key := range slices.Sorted(maps.Keys(variables)) {
		value, isText := variables[key].(string)
		if !isText {
			return badRequest("variables needs to be a map of key-valued strings")
		}
		p.variables = append(p.variables, pipelineVariable{Type: "env_var", Key: key, Value: &value})
	}
	p.variables = append(p.variables, c.triggerPayload())
	if p.inputs = c.object("inputs").values; c.failed() {
		return c.badParams()
	}
	if c.project = c.world.project(c.args["id"]); c.project == nil {
		return notFound("Project")
	}

	if c.jobTokens[token] != nil {
		if !c.signInJob(token) {
			return unauthorized
		}
		if refusal := c.checkAllowlist(); refusal != nil {
			return *refusal
		}
		p.source, p.upstream, p.tokenJob = gitlabci.SourcePipeline, c.tokenJob.pipeline, c.tokenJob
		return c.runPipeline(ref, p)
	}
	t := find(c.project.triggers, func(t *triggerState) bool { return t.token == token })
	if t == nil {
		return message(http.StatusNotFound, "404 Not Found")
	}
	c.user, t.used = t.owner, c.now
	return c.runPipeline(ref, p)
}

// triggerPayload hands the request's parameters, but for the token, to the jobs.
func (c *call) triggerPayload() pipelineVariable {
	payload := map[string]any{"variables": struct{}{}}
	maps.Copy(payload, c.values)
	delete(payload, "token")
	return pipelineVariable{Type: "file", Key: "TRIGGER_PAYLOAD", Value: new(encode(payload)), Raw: true}
}
