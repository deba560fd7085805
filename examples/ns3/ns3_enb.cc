// One of ns-3's FemtoForum schedulers as an eNB target: ns3_enb [Rr|Pf|Cqa|...]. The adapter stands in for
// LteEnbMac around the scheduler, and for the PHY, which listens for a PUSCH 4 subframes after each DCI.
//
// It makes no HARQ decision of its own. The schedulers send no PHICH and name no RV, so neither is judged.
// They look for a CRC's grant 7 triggers back, where LTE's round trip is 8 subframes. So that each CRC
// meets its own grant, one subframe in 8 has no trigger.
#include "serve.h"

#include <ns3/ff-mac-csched-sap.h>
#include <ns3/ff-mac-sched-sap.h>
#include <ns3/ff-mac-scheduler.h>
#include <ns3/lte-common.h>
#include <ns3/lte-fr-no-op-algorithm.h>
#include <ns3/lte-vendor-specific-parameters.h>
#include <ns3/object-factory.h>

#include <map>
#include <memory>
#include <set>

using namespace ns3;

constexpr uint16_t kFirstRnti = 70;
constexpr int kMaxUes = 16;
constexpr int kLead = 4;  // From a subframe that was received to the DCI, and from there to the PUSCH.
constexpr int kRoundTrip = 8;

// ns-3 counts frames and subframes from 1.
uint16_t sfn_sf(int64_t t) { return ((t / 10 + 1) % 1024) << 4 | (t % 10 + 1); }

class Enb : FfMacSchedSapUser, FfMacCschedSapUser {
 public:
  Enb(TypeId type, uint16_t n_prb, int64_t t) : now_(t), n_prb_(n_prb) {
    ObjectFactory factory;
    factory.SetTypeId(type);
    scheduler_ = factory.Create<FfMacScheduler>();
    reuse_->SetUlBandwidth(n_prb);
    reuse_->SetDlBandwidth(n_prb);
    reuse_->SetLteFfrSapUser(scheduler_->GetLteFfrSapUser());
    scheduler_->SetLteFfrSapProvider(reuse_->GetLteFfrSapProvider());
    scheduler_->SetFfMacSchedSapUser(this);
    scheduler_->SetFfMacCschedSapUser(this);
    FfMacCschedSapProvider::CschedCellConfigReqParameters cell{};
    cell.m_ulBandwidth = cell.m_dlBandwidth = n_prb;
    control().CschedCellConfigReq(cell);
  }

  ~Enb() override {
    scheduler_->Dispose();
    reuse_->Dispose();
  }

  Json run(const Json& events, int64_t until) {
    decisions_ = Json::array();
    auto event = events.begin();
    for (; now_ <= until; ++now_) {
      for (; event != events.end() && event->at("t") == now_; ++event) receive(*event);
      if (now_ % kRoundTrip != kRoundTrip - 1) trigger();
    }
    return {{"events", decisions_}};
  }

 private:
  FfMacCschedSapProvider& control() { return *scheduler_->GetFfMacCschedSapProvider(); }
  FfMacSchedSapProvider& data() { return *scheduler_->GetFfMacSchedSapProvider(); }

  void receive(const Json& event) {
    const uint16_t rnti = kFirstRnti + event.at("ue").get<int>();
    const std::string kind = event.at("event");
    if (kind == "connect") connect(rnti);
    if (kind == "bsr") report_buffer(rnti, event.at("bytes"));
    if (kind == "quality") report_srs(rnti, event.at("snr"));
    if (kind == "crc") {
      crcs_.push_back({rnti, {}, event.at("ok") ? UlInfoListElement_s::Ok : UlInfoListElement_s::NotOk, 0});
    }
  }

  void connect(uint16_t rnti) {
    FfMacCschedSapProvider::CschedUeConfigReqParameters ue{};
    ue.m_rnti = rnti;
    control().CschedUeConfigReq(ue);
    using Channel = LogicalChannelConfigListElement_s;
    const Channel bearer{3, 1, Channel::DIR_BOTH, Channel::QBT_NON_GBR, 9, 0, 0, 0, 0};
    control().CschedLcConfigReq({rnti, false, {bearer}, {}});
  }

  void report_buffer(uint16_t rnti, uint32_t bytes) {
    MacCeListElement_s bsr{rnti, MacCeListElement_s::BSR, {}};
    bsr.m_macCeValue.m_bufferStatus = {0, BufferSizeLevelBsr::BufferSize2BsrId(bytes), 0, 0};
    data().SchedUlMacCtrlInfoReq({sfn_sf(now_), {bsr}, {}});
  }

  void report_srs(uint16_t rnti, double snr) {
    const UlCqi_s cqi{std::vector<uint16_t>(n_prb_, LteFfConverter::double2fpS11dot3(snr)), UlCqi_s::SRS};
    const auto whose = Create<SrsCqiRntiVsp>(rnti);
    data().SchedUlCqiInfoReq({sfn_sf(now_), cqi, {{SRS_CQI_RNTI_VSP, sizeof(SrsCqiRntiVsp), whose}}});
  }

  void trigger() {
    // It is the downlink's trigger that moves the uplink on to its next HARQ process.
    data().SchedDlTriggerReq({sfn_sf(now_ + kLead), {}, {}});
    data().SchedUlTriggerReq({sfn_sf(now_ + 2 * kLead), crcs_, {}});
    crcs_.clear();
  }

  void SchedUlConfigInd(const SchedUlConfigIndParameters& result) override {
    for (const UlDciListElement_s& dci : result.m_dciList) {
      const int ue = dci.m_rnti - kFirstRnti;
      const Json prb = {dci.m_rbStart, dci.m_rbLen};
      // ns-3's PHY takes NDI 1 for a new block, and combines any other PUSCH with the process's last.
      int& block = blocks_[{ue, now_ % kRoundTrip}];
      if (dci.m_ndi == 1) block = ++blocks_begun_;
      decide(now_ + kLead, "dci", ue, {{"ndi", dci.m_ndi}, {"mcs", dci.m_mcs}, {"prb", prb}});
      decide(now_ + 2 * kLead, "pusch", ue, {{"pdu", block}, {"prb", prb}});
    }
  }

  void decide(int64_t t, const char* event, int ue, Json fields) {
    fields.update({{"t", t}, {"event", event}, {"ue", ue}});
    decisions_.push_back(fields);
  }

  // The rest of the two interfaces has no bearing on uplink HARQ.
  void SchedDlConfigInd(const SchedDlConfigIndParameters&) override {}
  void CschedCellConfigCnf(const CschedCellConfigCnfParameters&) override {}
  void CschedUeConfigCnf(const CschedUeConfigCnfParameters&) override {}
  void CschedLcConfigCnf(const CschedLcConfigCnfParameters&) override {}
  void CschedLcReleaseCnf(const CschedLcReleaseCnfParameters&) override {}
  void CschedUeReleaseCnf(const CschedUeReleaseCnfParameters&) override {}
  void CschedUeConfigUpdateInd(const CschedUeConfigUpdateIndParameters&) override {}
  void CschedCellConfigUpdateInd(const CschedCellConfigUpdateIndParameters&) override {}

  int64_t now_;
  uint16_t n_prb_;
  Ptr<FfMacScheduler> scheduler_;
  Ptr<LteFfrAlgorithm> reuse_ = CreateObject<LteFrNoOpAlgorithm>();
  std::vector<UlInfoListElement_s> crcs_;
  std::map<std::pair<int, int>, int> blocks_;  // By UE and process.
  int blocks_begun_ = 0;
  Json decisions_;
};

struct Target {
  Json hello() {
    return {{"name", type.GetName()},
            {"role", "enb"},
            {"features", Json::array({"fdd"})},
            {"max_ues", kMaxUes},
            {"unreported", Json::array({"phich"})}};
  }

  Json reset(const Json& config, int64_t t) {
    const int n_prb = config.at("cells").at(0).value("n_prb", 50);
    if (!std::set{6, 15, 25, 50, 75, 100}.count(n_prb)) return {{"error", "ns-3 has no cell of that width"}};
    enb = std::make_unique<Enb>(type, n_prb, t);
    return {{"ok", true}};
  }

  Json run(const Json& events, int64_t until) {
    return enb ? enb->run(events, until) : Json{{"error", "run before reset"}};
  }

  TypeId type;
  std::unique_ptr<Enb> enb;
};

int main(int argc, char** argv) {
  const std::string name = std::string("ns3::") + (argc > 1 ? argv[1] : "Rr") + "FfMacScheduler";
  Target target;
  if (!TypeId::LookupByNameFailSafe(name, &target.type) || !target.type.HasConstructor()) {
    std::cerr << "ns-3 has no scheduler " << name << "; try Rr or Pf\n";
    return 2;
  }
  return serve(target);
}
