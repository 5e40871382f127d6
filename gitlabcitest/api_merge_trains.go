package gitlabcitest

import "net/http"

type wireCar struct {
	ID           int64                  `json:"id"`
	MergeRequest wireMergeRequestSimple `json:"merge_request"`
	User         wireUser               `json:"user"`
	Pipeline     *wirePipelineBasic     `json:"pipeline"`
	TargetBranch string                 `json:"target_branch"`
	Status       string                 `json:"status"`
	CreatedAt    wireTime               `json:"created_at"`
	UpdatedAt    wireTime               `json:"updated_at"`
	MergedAt     wireTime               `json:"merged_at"`
	Duration     *int                   `json:"duration"`
}

func (w *world) wireCar(car *carState) wireCar {
	wire := wireCar{
		ID: car.id, MergeRequest: w.wireMergeRequestSimple(car.mergeRequest), User: w.wireUser(car.user), Pipeline: w.wirePipelineBasic(car.pipeline),
		TargetBranch: defaultBranch, Status: "fresh", CreatedAt: wireTime(car.created), UpdatedAt: wireTime(car.updated), MergedAt: wireTime(car.merged),
	}
	switch {
	case car.pipeline == nil:
		wire.Status = "idle"
	case !car.isActive():
		wire.Status, wire.Duration = "merged", new(int(car.merged.Sub(car.created).Seconds()))
	}
	return wire
}

func listCars(c *call) reply {
	scope := c.oneOf("scope", "", "active", "complete")
	return offsetPage(c, inDirection(c, "desc", filter(c.project.cars, func(car *carState) bool {
		return wanted(c.args["target_branch"], defaultBranch) && (scope == "" || car.isActive() == (scope == "active"))
	})), c.wireCar)
}

func getCar(c *call) reply {
	car := c.mergeRequest.car()
	if car == nil {
		return notFound("Merge Train Merge Request")
	}
	return jsonReply(http.StatusOK, c.wireCar(car))
}

// addToTrain answers with the first page of all cars, which may lack the new one.
func addToTrain(c *call) reply {
	m, squash := c.mergeRequest, c.flag("squash", false)
	whenPassed := c.flag("auto_merge", false) || c.flag("when_pipeline_succeeds", false)
	if refusal := c.checkHead(); refusal != nil {
		return *refusal
	}
	if m.autoMerges() {
		return message(http.StatusConflict, "Merge request is already set to Auto-Merge")
	}
	if m.squash = m.squash || squash; !c.addToTrain(m, c.user, whenPassed) {
		return badRequest("Failed to merge")
	}
	r := offsetPage(c, c.project.cars, c.wireCar)
	if r.status = http.StatusCreated; whenPassed {
		r.status = http.StatusAccepted
	}
	return r
}

// cancelAutoMerge answers 201 even when it fails, as GitLab does.
func cancelAutoMerge(c *call) reply {
	if !c.mergeRequest.autoMerges() {
		return content(http.StatusCreated, "application/json", `{"message":"Can't cancel the automatic merge","status":"error","http_status":406}`)
	}
	c.cancelAutoMerge(c.mergeRequest)
	return content(http.StatusCreated, "application/json", `{"status":"success"}`)
}
