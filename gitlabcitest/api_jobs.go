package gitlabcitest

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
)

// selectJobs returns the jobs of one kind within the call's scope, newest first.
func (c *call) selectJobs(jobs []*jobState, triggers bool) []*jobState {
	scope := convert(c.list("scope"), func(status any) string { return fmt.Sprint(status) })
	if slices.ContainsFunc(scope, func(status string) bool { return !slices.Contains(statuses, status) }) {
		c.complain("scope does not have a valid value")
	}
	jobs = filter(jobs, func(j *jobState) bool {
		return j.external == nil && j.spec.isTrigger() == triggers && (len(scope) == 0 || slices.Contains(scope, string(j.status)))
	})
	slices.SortFunc(jobs, func(a, b *jobState) int { return cmp.Compare(b.id, a.id) })
	return jobs
}

func listJobs(c *call) reply {
	jobs := c.selectJobs(c.project.allJobs(c.text("ref")), false)
	if c.text("pagination") == "keyset" {
		return c.keysetPage(jobs)
	}
	c.omitTotals = true
	return offsetPage(c, jobs, c.wireJob)
}

func (c *call) pipelineJobs(includeRetried bool) []*jobState {
	if includeRetried {
		return c.pipeline.jobs
	}
	return c.pipeline.latestJobs()
}

func listPipelineJobs(c *call) reply {
	return offsetPage(c, c.selectJobs(c.pipelineJobs(c.flag("include_retried", false)), false), c.wireJob)
}

// listTriggerJobs takes any text for true, even "false", because GitLab does not
// declare include_retried on this route and so never parses it.
func listTriggerJobs(c *call) reply {
	return offsetPage(c, c.selectJobs(c.pipelineJobs(c.has("include_retried")), true), c.wireBridge)
}

func (c *call) jobReply(status int, j *jobState) reply {
	if j.spec.isTrigger() {
		return jsonReply(status, c.wireBridge(j))
	}
	return jsonReply(status, c.wireJob(j))
}

func getJob(c *call) reply { return c.jobReply(http.StatusOK, c.job) }

func getLog(c *call) reply {
	log := c.log(c.job)
	if c.byteOffset {
		log = log[min(c.number("byte_offset", 0, 0, math.MaxInt), len(log)):]
		log = log[:min(c.number("byte_limit", math.MaxInt, 1, 512_000), len(log))]
	}
	if c.failed() {
		return c.badParams()
	}
	r := content(http.StatusOK, "text/plain", log)
	r.header.Set("Content-Disposition", fmt.Sprintf(`infile; filename="%d.log"`, c.job.id))
	return r
}

func cancelJob(c *call) reply {
	force := c.flag("force", false)
	if c.failed() {
		return c.badParams()
	}
	if c.job.isOutdated() {
		return forbidden("")
	}
	if force {
		c.forceCancelJob(c.job)
	} else {
		c.cancelJob(c.job)
	}
	return c.jobReply(http.StatusCreated, c.job)
}

func retryJob(c *call) reply {
	if c.object("inputs"); c.failed() {
		return c.badParams()
	}
	if !c.job.isRetryable() {
		return forbidden("Job is not retryable")
	}
	// Even a trigger job comes back in the form of an ordinary one.
	return jsonReply(http.StatusCreated, c.wireJob(c.retryJob(c.job, c.user)))
}

func playJob(c *call) reply {
	variables := map[string]string{}
	for _, v := range c.objects("job_variables_attributes") {
		variables[v.required("key")] = v.required("value")
	}
	if c.object("job_inputs"); c.failed() {
		return c.badParams()
	}
	if c.job.isOutdated() {
		return forbidden("")
	}
	j := c.playJob(c.job, c.user, variables)
	if j == nil {
		return badRequest("Unplayable Job")
	}
	return c.jobReply(http.StatusOK, j)
}

func eraseJob(c *call) reply {
	if !c.job.status.Finished() || c.log(c.job) == "" && !c.hasArchive(c.job) && !c.job.hasTestReport() {
		return forbidden("Job is not erasable!")
	}
	c.job.erased, c.job.artifactsGone = c.now, true
	return c.jobReply(http.StatusCreated, c.job)
}

func getCurrentJob(c *call) reply {
	if c.tokenJob == nil {
		return notFound("Job")
	}
	return c.jobReply(http.StatusOK, c.tokenJob)
}

type wireID struct {
	ID int64 `json:"id"`
}

// getAllowedAgents describes the job; there are no agents here.
func getAllowedAgents(c *call) reply {
	if c.tokenJob == nil {
		return notFound("Job")
	}
	var wire struct {
		Agents   []wireID `json:"allowed_agents"`
		Job      wireID   `json:"job"`
		Pipeline wireID   `json:"pipeline"`
		Project  struct {
			wireID
			Groups []wireID `json:"groups"`
		} `json:"project"`
		User struct {
			wireID
			Username string   `json:"username"`
			Roles    []string `json:"roles_in_project"`
		} `json:"user"`
		Environment struct {
			Slug string `json:"slug"`
			Tier string `json:"tier"`
		} `json:"environment,omitzero"`
	}
	p := c.tokenJob.pipeline
	wire.Agents, wire.Job.ID, wire.Pipeline.ID, wire.Project.ID = []wireID{}, c.tokenJob.id, p.id, p.project.id
	wire.Project.Groups = convert(c.groupsAbove(p.project), func(g *groupState) wireID { return wireID{g.id} })
	wire.User.ID, wire.User.Username, wire.User.Roles = c.user.id, c.user.name, []string{"maintainer"}
	if e := p.project.environment(c.tokenJob.spec.Environment); e != nil {
		wire.Environment.Slug, wire.Environment.Tier = environmentSlug(e.name), e.tier
	}
	return jsonReply(http.StatusOK, wire)
}
