package gitlabcitest

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

var unauthorized = message(http.StatusUnauthorized, "401 Unauthorized")

func (c *call) authenticate(allowed access) *reply {
	header := c.request.Header
	bearer, _ := strings.CutPrefix(header.Get("Authorization"), "Bearer ")
	access := cmp.Or(header.Get("Private-Token"), bearer, c.text("private_token"), c.text("access_token"))
	job := cmp.Or(header.Get("Job-Token"), c.text("job_token"))
	// A job token may come as a bearer token. As any other, it is ignored.
	if c.jobTokens[access] != nil {
		if access == bearer {
			job = bearer
		}
		access = ""
	}

	switch {
	case job != "" && allowed&jobToken != 0:
		if !c.signInJob(job) {
			return &unauthorized
		}
	case access != "":
		if c.user = find(c.users, func(u *userState) bool { return u.token == access }); c.user == nil {
			return &unauthorized
		}
		return c.sudo(cmp.Or(header.Get("Sudo"), c.text("sudo")))
	case allowed&public == 0:
		return &unauthorized
	}
	return nil
}

func (c *call) signInJob(token string) bool {
	job := c.jobTokens[token]
	if job == nil || job.pipeline.deleted || !isAny(job.status, running, canceling) {
		return false
	}
	c.tokenJob, c.user = job, job.user
	return true
}

func (c *call) sudo(name string) *reply {
	if name == "" {
		return nil
	}
	if !c.user.isAdmin() {
		return new(forbidden("Must be admin to use sudo"))
	}
	if c.user = find(c.users, func(u *userState) bool { return names(name, u.id, u.name) }); c.user == nil {
		return new(notFound(fmt.Sprintf("User with ID or username '%s'", name)))
	}
	return nil
}

func (c *call) checkAllowlist() *reply {
	if c.tokenJob == nil {
		return nil
	}
	if from := c.tokenJob.pipeline.project; from != c.project && !slices.Contains(c.project.allowlist, from) {
		return new(forbidden(fmt.Sprintf("the job token of %s is not on the allowlist of %s", from.path, c.project.path)))
	}
	return nil
}
