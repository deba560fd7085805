// ns-3's LteUeMac as a target. The adapter stands in for RLC above the MAC and for the PHY below it.
//
// It makes no HARQ decision of its own. LteUeMac has no PHICH input, so feedback goes nowhere. It reports
// neither RV nor resource, so a pusch has neither and they are not judged. It hands over a PDU in the
// subframe of the DCI, so the four subframes until the PUSCH are the adapter's.
#include "serve.h"

#include <ns3/lte-control-messages.h>
#include <ns3/lte-ue-mac.h>
#include <ns3/simulator.h>

#include <deque>
#include <memory>

using namespace ns3;

constexpr uint16_t kRnti = 70;
constexpr uint8_t kDataChannel = 3;
constexpr uint16_t kBlockBytes = 100;
constexpr int kGrantToPusch = 4;

class Ue : LteMacSapUser, LteUePhySapProvider, LteUeCmacSapUser {
 public:
  explicit Ue(int64_t t) : now_(t), mac_(CreateObject<LteUeMac>()) {
    mac_->SetLteUePhySapProvider(this);
    mac_->SetLteUeCmacSapUser(this);
    mac_->SetComponentCarrierId(0);
    mac_->GetLteUeCmacSapProvider()->SetRnti(kRnti);
    mac_->GetLteUeCmacSapProvider()->AddLc(kDataChannel, {1, 0, 0, 1}, this);
  }

  ~Ue() override {
    mac_->Dispose();
    Simulator::Destroy();
  }

  Json run(const Json& events, int64_t until) {
    auto event = events.begin();
    for (; now_ <= until; ++now_) {
      begin_subframe();
      for (; event != events.end() && event->at("t") == now_; ++event) {
        if (event->at("event") == "dci") deliver_grant(*event);
      }
    }
    Json sent = Json::array();
    for (; !queued_.empty() && queued_.front().at("t") <= until; queued_.pop_front()) {
      sent.push_back(queued_.front());
    }
    return {{"events", sent}};
  }

 private:
  void begin_subframe() {
    Simulator::Stop(MilliSeconds(1));
    Simulator::Run();
    // A UE under test always has data.
    mac_->GetLteMacSapProvider()->ReportBufferStatus({kRnti, kDataChannel, 100000, 0, 0, 0, 0});
    // ns-3 counts frames and subframes from 1.
    mac_->GetLteUePhySapUser()->SubframeIndication(now_ / 10 % 1024 + 1, now_ % 10 + 1);
  }

  void deliver_grant(const Json& event) {
    UlDciListElement_s dci;
    dci.m_rnti = kRnti;
    dci.m_ndi = event.at("ndi");
    dci.m_mcs = event.at("mcs");
    dci.m_rbStart = event.at("prb").at(0);
    dci.m_rbLen = event.at("prb").at(1);
    dci.m_tbSize = kBlockBytes;
    auto message = Create<UlDciLteControlMessage>();
    message->SetDci(dci);
    mac_->GetLteUePhySapUser()->ReceiveLteControlMessage(message);
  }

  // RLC: each new PDU holds its own number, by which it is known again below the MAC.
  void NotifyTxOpportunity(TxOpportunityParameters chance) override {
    ++pdus_built_;
    auto pdu = Create<Packet>(reinterpret_cast<const uint8_t*>(&pdus_built_), sizeof pdus_built_);
    mac_->GetLteMacSapProvider()->TransmitPdu({pdu, kRnti, kDataChannel, chance.layer, chance.harqId, 0});
  }

  // PHY: a PDU goes on the air.
  void SendMacPdu(Ptr<Packet> pdu) override {
    uint32_t number = 0;
    pdu->CopyData(reinterpret_cast<uint8_t*>(&number), sizeof number);
    queued_.push_back({{"t", now_ + kGrantToPusch}, {"event", "pusch"}, {"pdu", number}});
  }

  // The rest of the three interfaces has no bearing on uplink HARQ.
  void NotifyHarqDeliveryFailure() override {}
  void ReceivePdu(ReceivePduParameters) override {}
  void SendLteControlMessage(Ptr<LteControlMessage>) override {}
  void SendRachPreamble(uint32_t, uint32_t) override {}
  void NotifyConnectionSuccessful() override {}
  void SetTemporaryCellRnti(uint16_t) override {}
  void NotifyRandomAccessSuccessful() override {}
  void NotifyRandomAccessFailed() override {}

  int64_t now_;
  Ptr<LteUeMac> mac_;
  uint32_t pdus_built_ = 0;
  std::deque<Json> queued_;
};

struct Target {
  Json hello() { return {{"name", "ns-3 LteUeMac"}, {"features", Json::array({"fdd"})}}; }

  Json reset(const Json&, int64_t t) {
    ue.reset();  // The simulator is global, so the old UE must go first.
    ue = std::make_unique<Ue>(t);
    return {{"ok", true}};
  }

  Json run(const Json& events, int64_t until) {
    return ue ? ue->run(events, until) : Json{{"error", "run before reset"}};
  }

  std::unique_ptr<Ue> ue;
};

int main() {
  Target target;
  return serve(target);
}
