package gitlabcitest

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/gitlabci/gitlabci"
)

type wireDeployment struct {
	ID          int64                 `json:"id"`
	IID         int64                 `json:"iid"`
	Ref         string                `json:"ref"`
	SHA         string                `json:"sha"`
	CreatedAt   wireTime              `json:"created_at"`
	UpdatedAt   wireTime              `json:"updated_at"`
	User        wireUser              `json:"user"`
	Environment *wireEnvironmentBasic `json:"environment,omitempty"`
	Deployable  *wireJob              `json:"deployable"`
	Status      gitlabci.Status       `json:"status"`
}

func (w *world) wireDeployment(d *deploymentState) wireDeployment {
	wire := wireDeployment{
		ID: d.id, IID: d.iid, Ref: d.ref, SHA: d.sha, CreatedAt: wireTime(d.created), UpdatedAt: wireTime(d.updated),
		User: w.wireUser(d.user), Environment: d.environment.wireBasic(), Status: d.status,
	}
	if d.job != nil {
		wire.Deployable = new(w.wireJob(d.job))
	}
	return wire
}

func listDeployments(c *call) reply {
	environment, order := c.text("environment"), c.oneOf("order_by", "id", "iid", "created_at", "updated_at", "finished_at")
	status := gitlabci.Status(c.oneOf("status", "", "created", "running", "success", "failed", "canceled", "skipped", "blocked"))
	updatedAfter, updatedBefore := c.moment("updated_after"), c.moment("updated_before")
	finishedAfter, finishedBefore := c.moment("finished_after"), c.moment("finished_before")
	if c.failed() {
		return c.badParams()
	}
	if mistake := slowQuery(order, status, !later(updatedAfter, updatedBefore).IsZero(), !later(finishedAfter, finishedBefore).IsZero()); mistake != "" {
		return badRequest(mistake)
	}
	deployments := filter(c.project.deployments, func(d *deploymentState) bool {
		return wanted(environment, d.environment.name) && wanted(status, d.status) &&
			!d.updated.Before(updatedAfter) && (updatedBefore.IsZero() || !d.updated.After(updatedBefore)) &&
			!d.finished.Before(finishedAfter) && (finishedBefore.IsZero() || d.finished.Before(finishedBefore))
	})
	switch order {
	case "updated_at":
		slices.SortStableFunc(deployments, func(a, b *deploymentState) int { return a.updated.Compare(b.updated) })
	case "finished_at":
		slices.SortFunc(deployments, byFinish)
	}
	return offsetPage(c, inDirection(c, "asc", deployments), c.wireDeployment)
}

// slowQuery is GitLab's objection, if any, to a list for which it has no index.
func slowQuery(order string, status gitlabci.Status, filtersUpdate, filtersFinish bool) string {
	switch {
	case filtersUpdate && filtersFinish:
		return "`updated_at` and `finished_at` cannot both be filtered"
	case filtersUpdate && order != "updated_at":
		return "`updated_at` filter requires `updated_at` sort"
	case filtersFinish && (order != "finished_at" || status != success):
		return "`finished_at` filter requires `finished_at` sort and `success` status"
	case order == "finished_at" && !isAny(status, success, failed, canceled):
		return "`finished_at` sort requires a finished status"
	}
	return ""
}

func getDeployment(c *call) reply { return jsonReply(http.StatusOK, c.wireDeployment(c.deployment)) }

// listShippedMergeRequests is empty, as nothing links merge requests to deployments here.
func listShippedMergeRequests(c *call) reply {
	return offsetPage(c, nil, func(id wireID) wireID { return id })
}

func (c *call) reportedStatus() gitlabci.Status {
	c.notBlank("status")
	return gitlabci.Status(c.oneOf("status", "", "running", "success", "failed", "canceled"))
}

func createDeployment(c *call) reply {
	name, status := c.notBlank("environment"), c.reportedStatus()
	d := &deploymentState{sha: c.notBlank("sha"), ref: c.notBlank("ref"), tag: c.flag("tag", false), user: c.user}
	c.required("tag")
	switch d.commit = c.project.commit(d.sha); {
	case c.failed():
		return c.badParams()
	case d.commit == nil:
		return invalidField("sha", "The commit does not exist")
	case c.project.commit(d.ref) == nil:
		return invalidField("ref", "The branch or tag does not exist")
	case !validEnvironmentName.MatchString(name):
		return invalidField("name", environmentNameRule)
	}
	d.environment = c.ensureEnvironment(c.project, name)
	if live := d.environment.live(); live != nil && status == success && live.ref == d.ref && live.tag == d.tag && live.sha == d.sha {
		return jsonReply(http.StatusCreated, c.wireDeployment(live))
	}
	c.setDeploymentStatus(c.addDeployment(d), status)
	return jsonReply(http.StatusCreated, c.wireDeployment(d))
}

func updateDeployment(c *call) reply {
	status := c.reportedStatus()
	switch {
	case c.failed():
		return c.badParams()
	case c.deployment.job != nil:
		return forbidden("Deployments created using GitLab CI can not be updated using the API")
	case !c.deployment.canBecome(status):
		return invalidField("status", fmt.Sprintf("cannot transition via %q", eventFor[status]))
	}
	c.setDeploymentStatus(c.deployment, status)
	return getDeployment(c)
}

func deleteDeployment(c *call) reply {
	switch d := c.deployment; {
	case d.status == running:
		return message(http.StatusBadRequest, "Cannot destroy running deployment")
	case d == d.environment.live():
		return message(http.StatusBadRequest, "Deployment currently deployed to environment")
	default:
		return c.deleteIfUnmodified(d.updated, d.remove)
	}
}
