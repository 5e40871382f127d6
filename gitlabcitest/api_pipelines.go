package gitlabcitest

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci"
)

var statuses = []string{
	"created", "waiting_for_resource", "preparing", "waiting_for_callback", "pending", "running",
	"success", "failed", "canceling", "canceled", "skipped", "manual", "scheduled",
}

var sources = []string{
	"unknown", "push", "web", "trigger", "schedule", "api", "external", "pipeline", "chat", "webide", "merge_request_event",
	"external_pull_request_event", "parent_pipeline", "ondemand_dast_scan", "ondemand_dast_validation",
	"security_orchestration_policy", "container_registry_push", "duo_workflow", "pipeline_execution_policy_schedule",
	"dependency_management_security_update",
}

func listPipelines(c *call) reply {
	source, ref, sha, name, username := c.oneOf("source", "", sources...), c.text("ref"), c.text("sha"), c.text("name"), c.text("username")
	broken, anyErrors := c.flag("yaml_errors", false), c.text("yaml_errors") == ""
	pipelines := filter(c.filterPipelines(c.project.pipelines), func(p *pipelineState) bool {
		// The name of a branch also finds the pipelines of its merge requests.
		onRef := wanted(ref, shortRef(p.ref)) || ref == p.sourceRef() && wanted(gitlabci.Source(source), gitlabci.SourceMergeRequestEvent)
		return (source != "" || !p.isChild()) && wanted(source, string(p.source)) && onRef &&
			wanted(sha, p.commit.sha) && wanted(name, p.name) && wanted(strings.ToLower(username), strings.ToLower(p.user.name)) && (anyErrors || broken == (p.yamlErrors != ""))
	})

	orders := map[string]func(a, b *pipelineState) int{
		"status":     func(a, b *pipelineState) int { return cmp.Compare(a.status, b.status) },
		"ref":        func(a, b *pipelineState) int { return cmp.Compare(shortRef(a.ref), shortRef(b.ref)) },
		"updated_at": func(a, b *pipelineState) int { return a.updated.Compare(b.updated) },
		"user_id":    func(a, b *pipelineState) int { return cmp.Compare(a.user.id, b.user.id) },
	}
	if order := orders[c.oneOf("order_by", "id", "status", "ref", "updated_at", "user_id")]; order != nil {
		slices.SortStableFunc(pipelines, order)
	}
	return offsetPage(c, inDirection(c, "desc", pipelines), func(p *pipelineState) wireListedPipeline {
		return wireListedPipeline{c.wirePipelineBasic(p), orNull(p.name)}
	})
}

// filterPipelines applies the filters that projects and schedules share.
func (c *call) filterPipelines(pipelines []*pipelineState) []*pipelineState {
	scope := c.oneOf("scope", "", "running", "pending", "finished", "branches", "tags")
	status := gitlabci.Status(c.oneOf("status", "", statuses...))
	createdAfter, createdBefore := c.moment("created_after"), c.moment("created_before")
	updatedAfter, updatedBefore := c.moment("updated_after"), c.moment("updated_before")
	newest := map[string]*pipelineState{}
	for _, p := range pipelines {
		if !p.isChild() && !strings.HasPrefix(p.ref, mergeRequestPrefix) {
			newest[p.ref] = p
		}
	}
	inScope := func(p *pipelineState) bool {
		switch scope {
		case "finished":
			return p.status.Finished() && p.status != gitlabci.StatusSkipped
		case "branches", "tags":
			return newest[p.ref] == p && p.isTag() == (scope == "tags")
		}
		return scope == "" || scope == string(p.status)
	}
	return filter(pipelines, func(p *pipelineState) bool {
		return inScope(p) && wanted(status, p.status) &&
			p.created.After(createdAfter) && (createdBefore.IsZero() || p.created.Before(createdBefore)) &&
			!p.updated.Before(updatedAfter) && (updatedBefore.IsZero() || !p.updated.After(updatedBefore))
	})
}

type wirePipelineVariable struct {
	Type  string  `json:"variable_type"`
	Key   string  `json:"key"`
	Value *string `json:"value"`
	Raw   bool    `json:"raw"`
}

// variablesMistake is GitLab's objection to a new pipeline's variables, if any.
func variablesMistake(variables []pipelineVariable) string {
	seen := map[string]bool{}
	for _, v := range variables {
		switch {
		case seen[v.Key]:
			return "Duplicate variable name: " + v.Key
		case !validKey.MatchString(v.Key):
			return "Variable key " + keyRule
		}
		seen[v.Key] = true
	}
	return ""
}

func createPipeline(c *call) reply {
	ref := c.required("ref")
	variables := convert(c.objects("variables"), func(v *params) pipelineVariable {
		variable := pipelineVariable{Key: strings.TrimSpace(v.text("key")), Type: v.oneOf("variable_type", "env_var", "file")}
		if v.has("value") {
			variable.Value = new(v.text("value"))
		}
		return variable
	})
	return c.runPipeline(ref, &pipelineState{source: gitlabci.SourceAPI, variables: variables, inputs: c.object("inputs").values})
}

var noJobs = invalidField("base", "The pipeline would have no jobs: none were given to AddProject")

// runPipeline starts p on a ref of the call's project. As on GitLab, the reply
// shows it before any job is queued.
func (c *call) runPipeline(ref string, p *pipelineState) reply {
	refs, mistake := c.project.fullRefs(ref), variablesMistake(p.variables)
	switch {
	case c.failed():
		return c.badParams()
	case mistake != "":
		return invalidField("base", mistake)
	case len(refs) == 0:
		return invalidField("base", "Reference not found")
	case len(refs) > 1:
		return invalidField("base", "Ref is ambiguous")
	case len(c.project.config) == 0:
		return noJobs
	}
	p.project, p.ref, p.user = c.project, refs[0], c.user
	return jsonReply(http.StatusCreated, c.wirePipeline(c.startPipeline(p, c.project.config)))
}

func getLatestPipeline(c *call) reply {
	ref := cmp.Or(c.text("ref"), defaultBranch)
	p := find(reversed(c.project.pipelines), func(p *pipelineState) bool {
		return p.countsFor(ref) && p.commit == c.project.head(p.ref)
	})
	if p == nil {
		return forbidden("")
	}
	return jsonReply(http.StatusOK, c.wireNamedPipeline(p))
}

func getPipeline(c *call) reply { return jsonReply(http.StatusOK, c.wireNamedPipeline(c.pipeline)) }

func renamePipeline(c *call) reply {
	name := strings.TrimSpace(c.required("name"))
	if c.failed() {
		return c.badParams()
	}
	if name == "" || longerThan(maxText, name) {
		return badRequest("Failed to update pipeline")
	}
	c.pipeline.name = name
	return getPipeline(c)
}

func retryPipeline(c *call) reply {
	c.retryPipeline(c.pipeline, c.user)
	return jsonReply(http.StatusCreated, c.wirePipeline(c.pipeline))
}

func cancelPipeline(c *call) reply {
	c.cancelPipeline(c.pipeline, c.inBackground)
	return jsonReply(http.StatusOK, c.wirePipeline(c.pipeline))
}

func deletePipeline(c *call) reply {
	return c.deleteIfUnmodified(c.pipeline.updated, func() { c.deletePipeline(c.pipeline) })
}

func listPipelineVariables(c *call) reply {
	return jsonReply(http.StatusOK, convert(c.pipeline.variables, func(v pipelineVariable) wirePipelineVariable { return wirePipelineVariable(v) }))
}
